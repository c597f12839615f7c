"""What a frame is made of. The z axis points up, and any consistent units will do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from limen.solvers.frame.checks import not_negative, positive, vector

CLAMPED = ("ux", "uy", "uz", "rx", "ry", "rz")
"""A support that holds all three displacements and all three rotations."""
PINNED = CLAMPED[:3]
"""A support that holds the displacements alone."""


@dataclass(frozen=True)
class Material:
    """An isotropic material: Young's modulus, Poisson's ratio, and mass per volume."""

    E: float
    nu: float
    density: float

    def __post_init__(self) -> None:
        positive("Material", E=self.E)
        not_negative("Material", density=self.density)
        if not -1 < self.nu <= 0.5:
            raise ValueError(f"Material: nu = {self.nu:.6g} should lie between -1 and 0.5.")


@dataclass(frozen=True)
class Tube:
    """By its outer diameter. A wall of half the diameter makes a solid bar."""

    diameter: float
    wall: float

    def __post_init__(self) -> None:
        positive("Tube", diameter=self.diameter, wall=self.wall)
        if 2 * self.wall > self.diameter:
            raise ValueError(f"Tube: wall = {self.wall:.6g} is over half the diameter, {self.diameter:.6g}.")


@dataclass(frozen=True)
class Member:
    """Straight, and joined rigidly at both ends. With ``tapers_to``, the tube changes linearly."""

    start: str
    end: str
    tube: Tube
    material: Material
    tapers_to: Tube | None = None


@dataclass(frozen=True)
class Mass:
    """``inertia`` is about axes through the joint, along x, y and z."""

    mass: float
    inertia: Sequence[float] = (0, 0, 0)

    def __post_init__(self) -> None:
        not_negative("Mass", mass=self.mass, inertia=vector("Mass: inertia", self.inertia).min())


@dataclass(frozen=True)
class Frame:
    """A space frame of tubes.

    Attributes:
        joints: The coordinates (x, y, z) of each, by name.
        members: The tubes between them.
        supports: The freedoms held at a joint, such as ``CLAMPED`` or ``PINNED``.
        masses: Point masses, by joint.
        rigid: For a leading joint, the joints that move with it as one rigid body.
    """

    joints: Mapping[str, Sequence[float]]
    members: Sequence[Member]
    supports: Mapping[str, Sequence[str]]
    masses: Mapping[str, Mass] = field(default_factory=dict)
    rigid: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.members:
            raise ValueError("A frame needs at least one member.")
        followers = [name for names in self.rigid.values() for name in names]
        joined = {name for m in self.members for name in (m.start, m.end)}.union(self.rigid, followers)
        if unknown := joined.union(self.supports, self.masses).difference(self.joints):
            raise ValueError(f"The frame has no joint {min(unknown)!r}.")
        if loose := set(self.joints) - joined:
            raise ValueError(f"The joint {min(loose)!r} is on no member and in no rigid body.")
        for name in followers:
            if name in self.rigid or name in self.supports or followers.count(name) > 1:
                raise ValueError(
                    f"The joint {name!r} follows another rigidly, so it cannot also lead, be supported, "
                    "or follow a second. Give each rigid body one leader, and support that."
                )
        for name, held in self.supports.items():
            if not set(held) <= set(CLAMPED):
                raise ValueError(f"The support at {name!r} should list some of {CLAMPED}, not {held!r}.")
