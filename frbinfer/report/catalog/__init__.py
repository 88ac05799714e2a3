"""The figures, the sentences and the page of a catalogue."""
