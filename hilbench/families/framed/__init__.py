"""What the families share that send hilbench's own frames: preamble, header and payload."""
