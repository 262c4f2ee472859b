"""From a day's connections to holding rules: riders, limits and knock-on."""
