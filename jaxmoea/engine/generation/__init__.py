"""One run as pure functions: its state, a generation and stopping. It uses no other part of the engine."""
