"""What both programs share: options, logs, progress bars and child processes."""
