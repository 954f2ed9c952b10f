"""From controls and storage schemes to Hookstep's own terms."""
