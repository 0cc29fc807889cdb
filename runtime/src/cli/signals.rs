//! Turns Ctrl-C and SIGTERM into an orderly end.

/// From now on a first signal ends the analysis with what it has, if this process `leads`. A later one ends the process.
#[cfg(unix)]
pub fn listen(leads: bool) {
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM};

    /// `timeout` and batch systems send one signal twice, to the process and to its group.
    const ECHO: Duration = Duration::from_millis(500);
    // Without a handler a signal ends the process, as it would any other.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else { return };
    std::thread::spawn(move || {
        let mut first = None;
        for signal in signals.forever() {
            match first {
                None if leads => {
                    crate::ensemble::interrupt(signal as u8);
                    super::note("\ninterrupted: finishing the runs under way; interrupt again to stop at once");
                }
                Some(first) if Instant::now() > first + ECHO => {
                    _ = signal_hook::low_level::emulate_default_handler(signal)
                }
                _ => {}
            }
            first.get_or_insert_with(Instant::now);
        }
    });
}

#[cfg(not(unix))]
pub fn listen(_leads: bool) {}
