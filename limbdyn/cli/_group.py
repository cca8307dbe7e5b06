"""A command group in which the library's messages name flags, not keywords."""

from typing import Any

import click

from limbdyn.cli._command import options_of
from limbdyn.messages import LimbdynError, spell, spelled
from limbdyn.settings import with_flags


class SpellingGroup(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Run a member, with the library's messages naming that member's flags."""

        def spelling(message: str) -> str:
            member = self.get_command(ctx, ctx.invoked_subcommand or "")
            return with_flags(message, options_of(member)) if member else message

        with spelled(spelling):
            try:
                return super().invoke(ctx)
            except LimbdynError as error:
                error.args = (spell(str(error)),)
                raise
