title: A transmission rate that wanders and reverts
model: sis
parameters:
  beta: {process: log-ou, mean: 0.2, reversion: 0.1, volatility: 0.15}
  gamma: 0.1
time: {end: 200}
seed: 1
paths: 500
