# Metal and loads on a finite, grounded substrate, controlled by column.
frequency_hz: 3.5GHz
cells: [43]
polarization: tm # tm: the loads bridge gaps in the metal; te: they lie in traces
board:
  pitch_m: [20mm, 20mm] # the cells' width, and the distance between the loads along y
  feature_m: 3mm # the width of the gap or of the trace
  height_m: 1.524mm
  permittivity: 3.66
  loss_tangent: 0.0037
  rim_m: 0.0 # bare substrate and ground beyond the cells, at each end
