/* The part of the transcoder that touches libavcodec's structures, whose layout differs between
 * versions. libav.rs declares these functions and owns what they return. */
#include <libavcodec/avcodec.h>
#include <libavutil/opt.h>
#include <libswscale/swscale.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

enum { WIDTH = 176, HEIGHT = 144, MAX_PIXELS = 1920 * 1088 };
/* These match `Codec` and `Decoded` in libav.rs. */
static const enum AVCodecID CODECS[] = {AV_CODEC_ID_H263, AV_CODEC_ID_MPEG4, AV_CODEC_ID_H264};
enum { PICTURE = 1, INTRA = 2, DAMAGED = 4 };

_Static_assert(AV_INPUT_BUFFER_PADDING_SIZE <= 64, "libav.rs pads the parser's input by 64");

typedef struct {
    AVCodecContext *context;
    /* The parser writes to the context it is given, so it has its own. */
    AVCodecContext *parsed;
    AVCodecParserContext *parser;
    AVPacket *packet;
    AVFrame *frame, *next, *scaled;
    struct SwsContext *scaler;
} Decoder;

typedef struct {
    AVCodecContext *context;
    AVPacket *packet;
    AVFrame *frame;
} Encoder;

static AVFrame *qcif_frame(void) {
    AVFrame *frame = av_frame_alloc();
    if (!frame) return NULL;
    frame->format = AV_PIX_FMT_YUV420P;
    frame->width = WIDTH;
    frame->height = HEIGHT;
    if (av_frame_get_buffer(frame, 0) < 0) av_frame_free(&frame);
    return frame;
}

void mn_decoder_free(Decoder *it) {
    av_parser_close(it->parser);
    avcodec_free_context(&it->context);
    avcodec_free_context(&it->parsed);
    av_packet_free(&it->packet);
    av_frame_free(&it->frame);
    av_frame_free(&it->next);
    av_frame_free(&it->scaled);
    sws_freeContext(it->scaler);
    av_free(it);
}

Decoder *mn_decoder_new(int which) {
    av_log_set_level(AV_LOG_QUIET);
    const AVCodec *codec = avcodec_find_decoder(CODECS[which]);
    Decoder *it = codec ? av_mallocz(sizeof *it) : NULL;
    if (!it) return NULL;
    if ((it->context = avcodec_alloc_context3(codec)) &&
        (it->parsed = avcodec_alloc_context3(codec)) && (it->packet = av_packet_alloc()) &&
        (it->frame = av_frame_alloc()) && (it->next = av_frame_alloc()) &&
        (it->scaled = qcif_frame())) {
        it->context->thread_count = 1;
        it->context->max_pixels = it->parsed->max_pixels = MAX_PIXELS;
        if (avcodec_open2(it->context, codec, NULL) >= 0) return it;
    }
    mn_decoder_free(it);
    return NULL;
}

/* Forgets the part of a picture that the parser holds. */
void mn_decoder_reset(Decoder *it) {
    av_parser_close(it->parser);
    it->parser = NULL;
}

/* Returns how many octets the parser took. No octets end the picture. If one is then complete,
 * mn_decoder_decode must be called while `octets` is still valid. */
int mn_decoder_parse(Decoder *it, const uint8_t *octets, int size, bool *complete) {
    if (!it->parser && !(it->parser = av_parser_init(it->context->codec_id))) return size;
    int taken = av_parser_parse2(it->parser, it->parsed, &it->packet->data, &it->packet->size,
                                 octets, size, AV_NOPTS_VALUE, AV_NOPTS_VALUE, 0);
    *complete = it->packet->size > 0;
    return taken;
}

int mn_decoder_decode(Decoder *it) {
    int outcome = avcodec_send_packet(it->context, it->packet) < 0 ? DAMAGED : 0;
    int status;
    while ((status = avcodec_receive_frame(it->context, it->next)) >= 0) {
        av_frame_unref(it->frame);
        av_frame_move_ref(it->frame, it->next);
        outcome |= PICTURE;
        if (it->frame->pict_type == AV_PICTURE_TYPE_I) outcome |= INTRA;
        if (it->frame->decode_error_flags || it->frame->flags & AV_FRAME_FLAG_CORRUPT)
            outcome |= DAMAGED;
    }
    return status == AVERROR(EAGAIN) ? outcome : outcome | DAMAGED;
}

/* Draws the last picture in the middle of `out`, a planar QCIF picture, with black around it.
 * QCIF fills a 4:3 screen, as its multiples do. Other sizes are taken to have square pixels. */
bool mn_decoder_draw(Decoder *it, uint8_t *out) {
    const AVFrame *in = it->frame;
    if (in->width <= 0 || in->height <= 0) return false;
    int width = WIDTH, height = HEIGHT;
    if (in->width * HEIGHT != in->height * WIDTH) {
        width = av_clip(WIDTH * 3 * in->width / (4 * in->height) & ~3, 8, WIDTH);
        height = av_clip(HEIGHT * 4 * in->height / (3 * in->width) & ~3, 8, HEIGHT);
    }
    it->scaler = sws_getCachedContext(it->scaler, in->width, in->height, in->format, width, height,
                                      AV_PIX_FMT_YUV420P, SWS_BICUBIC, NULL, NULL, NULL);
    if (!it->scaler || sws_scale(it->scaler, (const uint8_t *const *)in->data, in->linesize, 0,
                                 in->height, it->scaled->data, it->scaled->linesize) <= 0)
        return false;
    for (int plane = 0; plane < 3; plane++) {
        int shift = plane > 0, stride = WIDTH >> shift, size = stride * (HEIGHT >> shift);
        int left = (WIDTH - width) / 2 >> shift, top = (HEIGHT - height) / 2 >> shift;
        memset(out, plane ? 128 : 16, size);
        for (int row = 0; row < height >> shift; row++)
            memcpy(out + (top + row) * stride + left,
                   it->scaled->data[plane] + row * it->scaled->linesize[plane], width >> shift);
        out += size;
    }
    return true;
}

void mn_encoder_free(Encoder *it) {
    avcodec_free_context(&it->context);
    av_packet_free(&it->packet);
    av_frame_free(&it->frame);
    av_free(it);
}

static const char *options(enum AVCodecID codec) {
    switch (codec) {
    case AV_CODEC_ID_H264:
        return "preset=veryfast,tune=zerolatency,profile=baseline,crf=26,forced-idr=1,"
               "x264-params=slice-max-size=1100:scenecut=0:ref=1";
    case AV_CODEC_ID_H263:
        /* A GOB gets a header once 100 octets have passed without one. */
        return "flags=+qscale+bitexact,mbd=rd,trellis=1,sc_threshold=1000000000,ps=100";
    default:
        return "flags=+qscale+bitexact,mbd=rd,trellis=1,sc_threshold=1000000000";
    }
}

Encoder *mn_encoder_new(int which) {
    av_log_set_level(AV_LOG_QUIET);
    const AVCodec *codec = CODECS[which] == AV_CODEC_ID_H264
                               ? avcodec_find_encoder_by_name("libx264")
                               : avcodec_find_encoder(CODECS[which]);
    Encoder *it = codec ? av_mallocz(sizeof *it) : NULL;
    if (!it) return NULL;
    AVDictionary *settings = NULL;
    bool open = (it->context = avcodec_alloc_context3(codec)) && (it->packet = av_packet_alloc()) &&
                (it->frame = qcif_frame()) &&
                av_dict_parse_string(&settings, options(codec->id), "=", ",", 0) >= 0;
    if (open) {
        AVCodecContext *context = it->context;
        context->width = WIDTH;
        context->height = HEIGHT;
        context->pix_fmt = AV_PIX_FMT_YUV420P;
        context->sample_aspect_ratio = (AVRational){12, 11};
        context->time_base = (AVRational){1, 1000};
        context->framerate = (AVRational){15, 1};
        context->gop_size = 132; /* H.263 clause 4.4 */
        context->max_b_frames = 0;
        context->thread_count = 1;
        open = avcodec_open2(context, codec, &settings) >= 0;
    }
    av_dict_free(&settings);
    if (open) return it;
    mn_encoder_free(it);
    return NULL;
}

/* Codes a planar QCIF picture. `quantiser` is on H.263's scale. The result, or NULL, is valid
 * until the next call, and `intra` then says what it turned out to be. */
const uint8_t *mn_encoder_encode(Encoder *it, const uint8_t *in, int64_t milliseconds,
                                 double quantiser, bool *intra, size_t *size) {
    AVFrame *frame = it->frame;
    if (av_frame_make_writable(frame) < 0) return NULL;
    for (int plane = 0; plane < 3; plane++) {
        int shift = plane > 0;
        for (int row = 0; row < HEIGHT >> shift; row++, in += WIDTH >> shift)
            memcpy(frame->data[plane] + row * frame->linesize[plane], in, WIDTH >> shift);
    }
    frame->pts = milliseconds;
    frame->pict_type = *intra ? AV_PICTURE_TYPE_I : AV_PICTURE_TYPE_NONE;
    frame->quality = quantiser * FF_QP2LAMBDA;
    if (it->context->codec_id == AV_CODEC_ID_H264)
        av_opt_set_double(it->context->priv_data, "crf", 10 + 7 * log2(quantiser), 0);
    if (avcodec_send_frame(it->context, frame) < 0 ||
        avcodec_receive_packet(it->context, it->packet) < 0)
        return NULL;
    *intra = it->packet->flags & AV_PKT_FLAG_KEY;
    *size = it->packet->size;
    return it->packet->data;
}
