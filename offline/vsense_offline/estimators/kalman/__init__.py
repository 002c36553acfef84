"""The smoother from a Kalman filter on the modes: exact in time, for named forces."""
