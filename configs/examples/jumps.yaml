title: Mass gatherings as jumps
model:
  infected: [I]
  flows:
    - S -> I: beta*S*I
    - I -> S: gamma*I
  jumps:
    - rate: rho
      change: {S: -mark*S*I, I: mark*S*I}
      mark: {distribution: uniform, low: 0.2, high: 1}
      compensated: false
parameters: {beta: 0.12, gamma: 0.1, rho: 0.05}
initial: {S: 0.95, I: 0.05}
time: {end: 200}
seed: 1
paths: 500
