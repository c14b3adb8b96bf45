"""Tables and waveforms into Plotly figures."""
