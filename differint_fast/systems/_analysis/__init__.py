"""What the frequency response tells: stability, poles, margins and approximations."""
