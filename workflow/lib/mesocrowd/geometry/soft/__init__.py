"""Soft obstacles: each place has a relative diffusivity D and a partition coefficient K.

With u = Kc, the concentration obeys K ∂c/∂t = γ₀∇·(KD∇c). So volumes are weighted by K, and
conductances by the conductivity KD. docs/soft.md has the model.
"""
