"""From a network's log-probabilities to text: greedy decoding, beam search and constraints."""
