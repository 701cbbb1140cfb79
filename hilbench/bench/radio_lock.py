"""Holds radios for a job of several runs, such as a suite or a calibration."""

from hilbench.link.air.instruments import radios_locked as radios_locked
