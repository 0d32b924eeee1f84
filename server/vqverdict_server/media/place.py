"""A clip's place in its job, which errors carry and which decides what its options are called."""

from dataclasses import dataclass

from vqverdict._spelling import AS_TAGGED, spelled


@dataclass(frozen=True)
class Place:
    index: int
    is_reference: bool
    has_siblings: bool = False
    """Whether it is one of several renditions, which all take an option that the command is given once."""

    def option(self, name: str, value: object = None, flag_value: str | None = None) -> str:
        """The attribute `name` of the SDK's `Clip`. `flag_value` is the command's own way to write `value`."""
        keyword = f"Clip({name}={'...' if value is None else repr(value)})"
        flag = ("--ref-" if self.is_reference else "--") + name.replace("_", "-")
        return spelled(
            keyword + (" for the reference" if self.is_reference else ""),
            flag if value is None else f"{flag} {flag_value or value}",
        )

    def override(self, name: str, value: str) -> str:
        """The option for a tag, which would do silent harm to the other renditions."""
        alone = spelled("", f" for this clip alone (repeat the option for each clip, with {AS_TAGGED} for the others)")
        return self.option(name, value) + (alone if self.has_siblings else "")

    def crop_option(self, crop: tuple[int, int, int, int]) -> str:
        return self.option("crop", crop, "{}x{}+{}+{}".format(*crop))

    def raw_options(self) -> str:
        return f"{self.option('size')} and {self.option('pixel_format')}"
