"""The running service: links and the clock on one side of the pipeline, outputs and storage on the other."""
