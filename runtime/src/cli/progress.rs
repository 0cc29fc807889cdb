//! The progress bar.

use std::io::IsTerminal;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::ensemble::Progress;

/// A job that ends sooner than this shows no bar.
const PERIOD: Duration = Duration::from_millis(200);

/// Does `job`, and meanwhile shows its progress if standard error is a terminal.
pub fn with_progress<T>(progress: &Progress, job: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return job();
    }
    let (working, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || show(progress, &done));
        let _working = working;
        job()
    })
}

fn show(progress: &Progress, done: &mpsc::Receiver<()>) {
    let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} {msg}, {eta} left");
    let bar = ProgressBar::new(1).with_style(style.expect("the template is valid"));
    while done.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
        let ([so_far, all], unit) = match progress.settings.each_ref().map(|count| count.load(Relaxed)) {
            [_, 0 | 1] => ([progress.done.load(Relaxed), progress.planned.load(Relaxed)], "runs"),
            settings => (settings, "settings"),
        };
        bar.set_length(all.max(so_far));
        bar.set_position(so_far);
        bar.set_message(unit);
    }
    bar.finish_and_clear();
}
