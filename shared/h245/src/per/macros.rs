//! `sequence!` and `choice!`, which declare a type together with its encoding.
//!
//! A member is `name: Type`, or `name: Type = Form` with a [`Range`](super::Range) or a
//! [`Size`](super::Size). An `Option` is OPTIONAL. `... { }` is the extension marker, holding the
//! first additions or alternatives; any later ones are kept without a type.

/// A member's implementation of [`Per`](super::Per).
macro_rules! per {
    ($type:ty, $(= $form:ty)?, $($item:tt)*) => {
        <$type as $crate::per::Per$(<$form>)?>::$($item)*
    };
}

/// The first thing if there is a second. It turns an optional part of a declaration into code.
macro_rules! given {
    ({ $($then:tt)* } $($condition:tt)+) => { $($then)* };
}

macro_rules! sequence {
    ($(
        $(#[$doc:meta])*
        struct $name:ident {
            $($field:ident: $type:ty $(= $form:ty)?,)*
            $(... { $($added:ident: $added_type:ty $(= $added_form:ty)?,)* })?
        }
    )*) => {$(
        sequence!(@declare $(#[$doc])* $name
            { $($field: $type, ($(= $form)?);)* }
            $(extensions { $($added: $added_type, ($(= $added_form)?);)* })?);
    )*};

    (@declare $(#[$doc:meta])* $name:ident
        { $($field:ident: $type:ty, ($($form:tt)*);)* }
        $($extensions:ident { $($added:ident: $added_type:ty, ($($added_form:tt)*);)* })?
    ) => {
        $(#[$doc])*
        #[derive(Clone, Default, PartialEq, Eq, Hash)]
        #[allow(missing_docs, reason = "H.245 defines each field, under the same name")]
        pub struct $name {
            $(pub $field: $type,)*
            $(
                $(pub $added: Option<$added_type>,)*
                pub $extensions: $crate::Extensions,
            )?
        }

        impl $crate::per::Per for $name {
            fn read(reader: &mut $crate::per::Reader) -> Result<Self, $crate::Error> {
                $(let $extensions = reader.bit()?;)?
                $(let $field = match per!($type, $($form)*, ABSENT) {
                    Some(absent) if !reader.bit()? => Some(absent),
                    _ => None,
                };)*
                $(let $field = match $field {
                    Some(absent) => absent,
                    None => per!($type, $($form)*, read(reader))
                        .map_err(|error| error.within(stringify!($field)))?,
                };)*
                $(
                    let bitmap = match $extensions {
                        true => $crate::Extensions::read_bitmap(reader)?,
                        false => Vec::new(),
                    };
                    let typed = 0;
                    $(
                        let $added = (bitmap.get(typed) == Some(&true))
                            .then(|| reader.open(per!($added_type, $($added_form)*, read)))
                            .transpose()
                            .map_err(|error| error.within(stringify!($added)))?;
                        let typed = typed + 1;
                    )*
                    let $extensions = $crate::Extensions::read_rest(&bitmap, typed, reader)?;
                )?
                Ok(Self { $($field,)* $($($added,)* $extensions)? })
            }

            fn write(&self, writer: &mut $crate::per::Writer) -> Result<(), $crate::Error> {
                $(
                    let $extensions = self.$extensions.bitmap(&[$(self.$added.is_some()),*])?;
                    writer.bit(!$extensions.is_empty())?;
                )?
                $(if per!($type, $($form)*, ABSENT).is_some() {
                    writer.bit(per!($type, $($form)*, is_present(&self.$field)))?;
                })*
                $(per!($type, $($form)*, write(&self.$field, writer))
                    .map_err(|error| error.within(stringify!($field)))?;)*
                $(
                    $crate::Extensions::write_bitmap(&$extensions, writer)?;
                    $(if let Some(value) = &self.$added {
                        writer
                            .open(|writer| per!($added_type, $($added_form)*, write(value, writer)))
                            .map_err(|error| error.within(stringify!($added)))?;
                    })*
                    self.$extensions.write_rest(writer)?;
                )?
                Ok(())
            }
        }

        /// Leaves out what is absent.
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut fields = f.debug_struct(stringify!($name));
                $(if per!($type, $($form)*, is_present(&self.$field)) {
                    fields.field(stringify!($field), &self.$field);
                })*
                $(
                    $(if let Some(value) = &self.$added {
                        fields.field(stringify!($added), value);
                    })*
                    if !self.$extensions.unknown.is_empty() {
                        fields.field("extensions", &self.$extensions.unknown);
                    }
                )?
                fields.finish()
            }
        }
    };
}

macro_rules! choice {
    ($(
        $(#[$doc:meta])*
        enum $name:ident {
            $($variant:ident $(($type:ty $(= $form:ty)?))?,)*
            $(... { $($added:ident $(($added_type:ty $(= $added_form:ty)?))?,)* })?
        }
    )*) => {$(
        choice!(@declare $(#[$doc])* $name
            { $($variant $((value: $type, $(= $form)?))?,)* }
            $(Unknown { $($added $((value: $added_type, $(= $added_form)?))?,)* })?);
    )*};

    (@declare $(#[$doc:meta])* $name:ident
        { $($variant:ident $(($value:ident: $type:ty, $($form:tt)*))?,)* }
        $($unknown:ident {
            $($added:ident $(($added_value:ident: $added_type:ty, $($added_form:tt)*))?,)*
        })?
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs, reason = "H.245 defines each alternative, under the same name")]
        #[allow(clippy::large_enum_variant, reason = "a message lives for one call of a function")]
        pub enum $name {
            $($variant $(($type))?,)*
            $($($added $(($added_type))?,)* $unknown($crate::Extension),)?
        }

        // The block gives each type its own numbering of alternatives.
        const _: () = {
            #[derive(Clone, Copy)]
            #[allow(clippy::enum_variant_names, reason = "the names are those of H.245")]
            enum Root { $($variant,)* }
            const ROOTS: &[Root] = &[$(Root::$variant,)*];
            const LAST: u32 = ROOTS.len() as u32 - 1;
            $(
                #[derive(Clone, Copy)]
                enum Added { $($added,)* $unknown }
                const ADDED: &[Added] = &[$(Added::$added,)*];
            )?

            impl $name {
                /// The name of the alternative, as Rust spells it.
                pub fn alternative(&self) -> &'static str {
                    match self {
                        $(Self::$variant { .. } => stringify!($variant),)*
                        $(
                            $(Self::$added { .. } => stringify!($added),)*
                            Self::$unknown(_) => stringify!($unknown),
                        )?
                    }
                }
            }

            /// The first alternative.
            impl Default for $name {
                fn default() -> Self {
                    match ROOTS[0] {
                        $(Root::$variant => Self::$variant $((<$type>::default()))?,)*
                    }
                }
            }

            impl $crate::per::Per for $name {
                fn read(reader: &mut $crate::per::Reader) -> Result<Self, $crate::Error> {
                    $(if reader.bit()? {
                        let index = reader.small_number()?;
                        return match ADDED.get(index as usize).unwrap_or(&Added::$unknown) {
                            $(Added::$added => reader
                                .open(|_inner| Ok(Self::$added $((per!($added_type, $($added_form)*, read(_inner))?))?))
                                .map_err(|error| error.within(stringify!($added))),)*
                            Added::$unknown => $crate::Extension::read(index, reader).map(Self::$unknown),
                        };
                    })?
                    Ok(match ROOTS[reader.number(0, LAST)? as usize] {
                        $(Root::$variant => Self::$variant $((per!($type, $($form)*, read(reader))
                            .map_err(|error| error.within(stringify!($variant)))?))?,)*
                    })
                }

                fn write(&self, writer: &mut $crate::per::Writer) -> Result<(), $crate::Error> {
                    let begin_root = |writer: &mut $crate::per::Writer, root: Root| {
                        $(given!({ writer.bit(false)? } $unknown);)?
                        writer.number(root as u32, 0, LAST)
                    };
                    let written = match self {
                        $(Self::$variant $(($value))? => begin_root(writer, Root::$variant)
                            $(.and_then(|()| per!($type, $($form)*, write($value, writer))))?,)*
                        $(
                            $(Self::$added $(($added_value))? => {
                                writer.bit(true)?;
                                writer.small_number(Added::$added as u32)?;
                                writer.open(|_inner| {
                                    $(per!($added_type, $($added_form)*, write($added_value, _inner))?;)?
                                    Ok(())
                                })
                            })*
                            Self::$unknown(extension) => extension.write_alternative(writer),
                        )?
                    };
                    written.map_err(|error| error.within(self.alternative()))
                }
            }
        };
    };
}
