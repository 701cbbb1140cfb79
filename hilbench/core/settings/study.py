"""`[study]`: what only the simulated `paper-*` links need."""

from hilbench.core.settings.fields import Section


class StudySettings(Section, frozen=True):
    pass
