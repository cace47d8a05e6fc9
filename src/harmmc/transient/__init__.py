"""The time-stepped network, inverter and controllers."""
