"""Riders, checkpoints and knock-on; and playing simulated or recorded days, under any rule."""
