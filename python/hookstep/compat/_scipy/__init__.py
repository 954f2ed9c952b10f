"""The parts of `hookstep.compat.scipy`."""
