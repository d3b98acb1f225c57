# One cell of the Open Source RIS, by M. Heinrichs et al. (github.com/mheinri/OpenSourceRIS), drawn
# from its published dimensions. The panel has 16 x 16 cells, and works with E along y. A via feeds
# each patch from a line and a switch behind the ground. They have no published model, so
# cell=open_source_ris gives the loads that reflect as its authors measured at 5.53 GHz. The
# small island at the patch's centre is left out.
#
#   risnet train --board examples/boards/open_source_ris.yaml cell=open_source_ris \
#     surface.frequency_hz=5.53GHz surface.polarization=te
pitch_m: [20mm, 13mm]
rim_m: 20mm
conductivity_s_per_m: 5.8e7 # copper
layers:
  - height_m: 1.275mm
    permittivity: 4.8
    loss_tangent: 0.028
    metal_m:
      - [-8.605mm, -5.59mm, 8.605mm, 5.59mm]
vias:
  - { at_m: [0, 5.3mm], diameter_m: 0.3mm } # 0.16 mm further in than built, to need no pad
loads:
  - { via: 0 }
