title: Unstable airframe behind a rate-limited servo
description: >
  Pitch attitude hold of a statically unstable airframe, in degrees. The loop has good margins, but its elevator moves
  at 50°/s at most. A large command then outruns the servo, and the airframe departs. Limiting the rate of the command
  cures that without touching the margins. The numbers are chosen for this example.
parameters:
  instability: 3.7 ± 10%         # the pitching moment per degree, in 1/s²
  command_rate: 1000             # °/s
blocks:
  integrate: 1/s
  body: 1/(s + 0.5)
external: [r]
process: |
  servo_rate = 30 * (u - elevator)
  elevator = integrate * servo_rate
  q = body * (8 * elevator + instability * pitch)
  pitch = integrate * q
tracks: {r: pitch}

limits:
  servo_rate: {min: -50, max: 50}
  command: {rate: command_rate}

iterations:
  - name: direct command
    controller: |
      command = r
      u = 2.04 * command - 2.5 * pitch - 0.7 * q
  - name: shaped command
    extends: direct command
    parameters: {command_rate: 15}

scenarios:
  pull-up:
    duration: 5
    show: elevator
    events:
      - {at: 0.5, step: {r: 25}}

accepted_hazards:
  failure: An unstable airframe cannot fly without its sensors, so each is triplicated.

requirements:
  phase_margin_deg: {min: 45}
  within: {of: pull-up, signal: pitch, max: 30}
  settles: {of: pull-up}
