"""Former home of these names."""

from mesocrowd.local.connectivity import connectivity as connectivity
from mesocrowd.local.diffusivity import Diffusivity as Diffusivity
from mesocrowd.local.diffusivity import effective_diffusivity as effective_diffusivity
from mesocrowd.local.fem.mean_times import mean_times as mean_times
from mesocrowd.local.fem.mean_times import voxel_parts as voxel_parts
