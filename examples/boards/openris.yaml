# One cell of OpenRIS, by J. Rains et al. (github.com/jimrains/OpenRIS, doi 10.5281/zenodo.7415741),
# drawn from its published dimensions. The tile has 16 x 16 cells, for 3.5 GHz. Each polarisation
# has a varactor between the square patch and a smaller one. The spiral chokes are left out,
# and x runs as in its Gerber files, which look through the board from behind.
#
#   risnet train --board examples/boards/openris.yaml cell=openris
pitch_m: [30mm, 30mm]
conductivity_s_per_m: 5.8e7 # copper
layers:
  - height_m: 2mm
    permittivity: 2.2
    loss_tangent: 0.001
    metal_m:
      - [-7.74mm, -13.98mm, 12.78mm, 6.54mm] # the square patch
      - [-14.04mm, -8.32mm, -9.22mm, 0.89mm] # the small patch for E along x
      - [-9.22mm, -1.79mm, -8.6mm, -1.28mm] # and its diode's two pads
      - [-8.21mm, -1.79mm, -7.74mm, -1.28mm]
      - [-2.08mm, 8.03mm, 7.13mm, 12.85mm] # the same for E along y
      - [0.09mm, 7.41mm, 0.6mm, 8.03mm]
      - [0.09mm, 6.54mm, 0.6mm, 7.01mm]
vias:
  - { at_m: [-0.6mm, -0.6mm], diameter_m: 1.3mm }
loads:
  - { box_m: [-8.6mm, -1.79mm, -8.21mm, -1.28mm], axis: x }
  - { box_m: [0.09mm, 7.01mm, 0.6mm, 7.41mm], axis: y }
