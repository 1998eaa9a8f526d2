"""The test bench: the simulator, and the measurement of accuracy and speed."""
