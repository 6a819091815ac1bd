//! Tells a flag that was typed from one that has its default.

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};

/// A group of flags.
#[derive(Debug)]
pub(super) struct Given<T> {
    pub values: T,
    /// The long name of the first that is on the command line.
    pub first_flag: Option<String>,
}

impl<T: Args> FromArgMatches for Given<T> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let group = T::augment_args(Command::new("group"));
        let typed = group.get_arguments().find(|flag| {
            matches.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine)
        });
        let first_flag = typed.and_then(|flag| flag.get_long()).map(String::from);
        Ok(Self { values: T::from_arg_matches(matches)?, first_flag })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl<T: Args> Args for Given<T> {
    fn augment_args(command: Command) -> Command {
        T::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        T::augment_args_for_update(command)
    }
}
