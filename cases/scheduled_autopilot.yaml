title: Scheduled pitch autopilot
description: >
  A pitch attitude hold over Mach and height. The short-period model is illustrative: its derivatives follow the dynamic
  pressure. The rate loop runs at 50 Hz, and the attitude loop at 25 Hz. A fixed gain is too little for the slow, high
  corner and too much for the fast, low one, so the second iteration schedules it.
sample_time: 20 ms
envelope:
  mach: [0.4, 0.6, 0.8]
  height: [0, 9000]                 # m
parameters:
  pressure: 70.9 mach^2 exp(-height/7600)     # dynamic, in kPa
  kq: 0.7
blocks:
  servo: 30/(s + 30)
  airframe: 0.8 pressure (s + 0.6 + 0.03 pressure)/(s^2 + (0.8 + 0.06 pressure) s + 0.5 pressure)
  integrate: 1/s
external: r
process: [q = airframe * servo * u, theta = integrate * q]
tracks: {r: theta}
margins_at: q_cmd
iterations:
  - name: fixed
    blocks:
      attitude: {gain: 1.5, sample_time: 40 ms}
      rate: {pid: {kp: kq, ti: 0.5}}
    controller:
      - q_cmd = attitude * (r - theta)
      - u = rate * (q_cmd - q)
  - name: scheduled
    extends: fixed
    parameters:
      kq:                           # a row for each Mach number
        over: {mach: [0.4, 0.6, 0.8], height: [0, 9000]}
        values: [[0.7, 2.0], [0.32, 0.95], [0.2, 0.6]]
requirements:
  nichols_exclusion: {id: FCS-1, gain_db: 6, phase_deg: 35, at: [u, q_cmd]}
  phase_margin_deg: {id: FCS-2, min: 45, at: u}
accepted_hazards: {failure: The gyro and the attitude sensor are triplicated.}
