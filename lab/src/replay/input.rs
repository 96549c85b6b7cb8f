//! The files and folders on the command line, read into scripts.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use capture::packets;
use h248_codec::{MAX_MESSAGE_LEN, Message, TerminationId};
use h248_script::{Detail, Place, Recording, Script, Stage, Variables};

use super::conversation;

const MAX_FILES: usize = 100_000;
/// For the text files of one folder together.
const MAX_FOLDER_OCTETS: usize = 64 << 20;

/// A script, and the name that reports give it.
pub(super) struct Case {
    pub name: String,
    pub script: Script,
}

pub(super) struct Loader<'a> {
    pub stage: &'a Stage,
    pub variables: Variables,
    pub renamed: &'a [(TerminationId, TerminationId)],
}

enum Content {
    Text(String),
    Binary(Box<Message>),
    Capture,
}

impl Loader<'_> {
    pub fn load(&self, path: &Path) -> anyhow::Result<Vec<Case>> {
        if !path.is_dir() {
            return Ok(vec![self.file(path, &Content::of(path)?)?]);
        }
        let files = read_folder(path)?;
        if files.iter().any(|(_, content)| content.stands_alone()) {
            return files
                .iter()
                .map(|(path, content)| self.file(path, content))
                .collect();
        }
        let mut recording = Recording::default();
        for (path, content) in &files {
            content.add_to(&mut recording, path)?;
        }
        Ok(vec![self.recorded(path, &recording, Detail::Outline)?])
    }

    fn file(&self, path: &Path, content: &Content) -> anyhow::Result<Case> {
        match content {
            Content::Text(text) if Script::has_directive(text) => {
                let name = path.display().to_string();
                let script = Script::parse(&name, text, &self.variables)?;
                Ok(Case { name, script })
            }
            Content::Capture => self.recorded(path, &conversation::read(path)?, Detail::Outline),
            _ => {
                let mut recording = Recording::default();
                content.add_to(&mut recording, path)?;
                self.recorded(path, &recording, Detail::Descriptors)
            }
        }
    }

    fn recorded(&self, path: &Path, recording: &Recording, detail: Detail) -> anyhow::Result<Case> {
        let name = path.display().to_string();
        let script = recording.script(self.stage, detail, self.renamed)?;
        let script =
            script.with_context(|| format!("{name} holds no request to play in this role"))?;
        Ok(Case { name, script })
    }
}

impl Content {
    fn of(path: &Path) -> anyhow::Result<Self> {
        // A pipe can be read only once.
        if path.is_file() && packets::is_capture(path) {
            return Ok(Self::Capture);
        }
        let is_short = |file: fs::Metadata| file.is_file() && file.len() <= MAX_MESSAGE_LEN as u64;
        if fs::metadata(path).is_ok_and(is_short)
            && let Ok(octets @ [0x30, ..]) = fs::read(path).as_deref()
        {
            let message = h248_codec::decode(octets).with_context(|| path.display().to_string())?;
            return Ok(Self::Binary(message.into()));
        }
        Ok(Self::Text(settings::read_text(path)?))
    }

    fn stands_alone(&self) -> bool {
        match self {
            Self::Text(text) => Script::has_directive(text),
            Self::Binary(_) => false,
            Self::Capture => true,
        }
    }

    fn add_to(&self, recording: &mut Recording, path: &Path) -> anyhow::Result<()> {
        let file = path.display().to_string();
        match self {
            Self::Text(text) => recording.push_text(&file, text)?,
            Self::Binary(message) => recording.push(
                &Place {
                    file: file.into(),
                    line: 1,
                },
                message,
            )?,
            Self::Capture => {}
        }
        Ok(())
    }
}

/// The files in the order of their names, without hidden ones, notes and subfolders.
fn read_folder(folder: &Path) -> anyhow::Result<Vec<(PathBuf, Content)>> {
    let name = folder.display();
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read {name}"))?;
    let paths = entries
        .take(MAX_FILES + 1)
        .map(|entry| entry.map(|entry| entry.path()));
    let mut paths = paths.collect::<Result<Vec<_>, _>>()?;
    ensure!(
        paths.len() <= MAX_FILES,
        "{name} holds over {MAX_FILES} files: split it"
    );
    paths.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        path.is_file()
            && !name.starts_with('.')
            && !name.starts_with("README")
            && !name.ends_with(".md")
    });
    ensure!(!paths.is_empty(), "{name} holds no script or message");
    paths.sort_by_cached_key(|path| natural_key(&path.to_string_lossy()));
    let mut octets = 0;
    let read = |path: PathBuf| {
        let content = Content::of(&path)?;
        if let Content::Text(text) = &content {
            octets += text.len();
        }
        ensure!(
            octets <= MAX_FOLDER_OCTETS,
            "{name} holds over 64 MiB of text: split it"
        );
        Ok((path, content))
    };
    paths.into_iter().map(read).collect()
}

/// Puts `2.txt` before `10.txt`.
fn natural_key(name: &str) -> Vec<u8> {
    const WIDTH: usize = 20;
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    let padded = runs.flat_map(|run| {
        let zeros = if run[0].is_ascii_digit() {
            WIDTH.saturating_sub(run.len())
        } else {
            0
        };
        std::iter::repeat_n(b'0', zeros).chain(run.iter().copied())
    });
    padded.collect()
}
