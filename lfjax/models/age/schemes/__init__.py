"""How age and time are cut. A scheme takes every rate from `biology`, and suits itself to the device.

`monthly` and `half_yearly` step through time. `ladder` passes over age at equilibrium.
"""
