//! The progress bar. It draws only when standard error is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: u64 = 1000;

pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new() -> Self {
        let style = ProgressStyle::with_template("{msg:8} {wide_bar} {percent:>3}% {elapsed}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear))
    }

    pub(super) fn show(&self, stage: &str, fraction: f64) {
        self.0.set_position((fraction * STEPS as f64) as u64);
        self.0.set_message(stage.to_owned());
    }
}
