//! Monitors, which decide a formula on a run.
