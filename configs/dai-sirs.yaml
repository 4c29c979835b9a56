title: A stochastic SIRS epidemic model based on media coverage
model: sirs-media
parameters: {Lambda: 1, mu: 0.25, beta1: 0.15, beta2: 0.1, nu: 0.1, gamma: 0.25, delta: 0.05, M: 10}
initial: {S: 3, I: 0.5, R: 0.2}
time: {end: 1000, step: 0.02, save: 1}
burn_in: 200
seed: 1
paths: 400
keep: 20
scenarios:
  sigma-0.17: {noise: {sigma: 0.17}}
  sigma-0.18: {noise: {sigma: 0.18}}
  sigma-0.19: {noise: {sigma: 0.19}}
  sigma-0.10: {noise: {sigma: 0.10}}
