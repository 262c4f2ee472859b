"""Setting the rules beside their rivals, on simulated days and on observed ones."""
