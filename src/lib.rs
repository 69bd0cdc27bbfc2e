//! Kalman filters under model mismatch.
