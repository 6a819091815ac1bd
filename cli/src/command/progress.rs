//! One progress bar on standard error. It draws only on a terminal.

use std::sync::Arc;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use rankope_session::{Step, Watcher};
use rankope_table::Progress;

const STEPS: u64 = 1000;

/// It goes when it is dropped.
pub(super) struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{msg:24} {wide_bar} {percent:>3}% {elapsed}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear))
    }

    /// `share` is from 0 to 1.
    pub fn show(&self, stage: &str, share: f64) {
        if !self.0.is_hidden() {
            self.0.set_position((share * STEPS as f64) as u64);
            self.0.set_message(stage.to_owned());
        }
    }

    fn reading(&self, progress: Progress) {
        let stage = if progress.pass == 1 { "reading" } else { "reading again" };
        match progress.total {
            Some(total) => self.show(stage, progress.bytes as f64 / total.max(1) as f64),
            None => self.show(&format!("{stage}, {} MB", progress.bytes / 1_000_000), 0.0),
        }
    }

    /// A new bar, which goes when the watcher is dropped.
    pub fn watcher() -> Watcher {
        let bar = Self::new();
        Arc::new(move |step| match step {
            Step::Reading(progress) => bar.reading(progress),
            Step::Fitting(share) => bar.show("fitting", share),
            Step::Passing(number, share) => bar.show(&format!("fitting, pass {number}"), share),
            Step::Scoring(share) => bar.show("scoring", share),
        })
    }
}
