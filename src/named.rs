//! Enums whose variants have a fixed number and a fixed name in every interface.

/// Declares such an enum, with its list of variants and both conversions.
macro_rules! named_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $code:literal $text:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant = $code,)+
        }

        impl $name {
            /// Every variant, in the order of its number.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name on the command line and in JSON.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }

            /// The same name, for C.
            pub const fn c_name(self) -> &'static core::ffi::CStr {
                match self {
                    $(Self::$variant => const { $crate::named::c_text(concat!($text, "\0")) },)+
                }
            }

            /// The variant with this name.
            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|variant| variant.name() == name)
            }

            /// The variant with this number, which is what `as u32` gives.
            pub const fn from_code(code: u32) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }

        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.pad(self.name())
            }
        }
    };
    // The same, with a sentence for each variant that is both its documentation and its message.
    ($(#[$meta:meta])* $name:ident { $($variant:ident = $code:literal $text:literal => $message:literal,)+ }) => {
        named_enum!($(#[$meta])* $name { $(#[doc = $message] $variant = $code $text,)+ });

        impl $name {
            /// What it means, and what to do about it.
            pub const fn message(self) -> &'static str {
                match self.c_message().to_str() {
                    Ok(text) => text,
                    Err(_) => "",
                }
            }

            /// The same message, for C.
            pub const fn c_message(self) -> &'static core::ffi::CStr {
                match self {
                    $(Self::$variant => const { $crate::named::c_text(concat!($message, "\0\0")) },)+
                }
            }
        }
    };
}

pub(crate) use named_enum;

/// Only ever evaluated at compile time. Messages end in two NULs: with one, all would share a
/// section of C strings, which a linker keeps whole if firmware uses any string in it.
#[expect(clippy::panic, reason = "it fails the build, not a call")]
pub(crate) const fn c_text(text: &str) -> &core::ffi::CStr {
    match core::ffi::CStr::from_bytes_until_nul(text.as_bytes()) {
        Ok(text) => text,
        Err(_) => panic!("a name lacks its NUL"),
    }
}
