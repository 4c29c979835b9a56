title: SIRS, with immunity that wanes
descriptions:
  S: susceptible
  I: infectious
  R: recovered
  beta: transmission rate
  gamma: recovery rate
  omega: rate at which immunity is lost
infected: [I]
define:
  N: S + I + R
flows:
  - S -> I: beta*S*I/N
  - I -> R: gamma*I
  - R -> S: omega*R
parameters: {beta: 0.3, gamma: 0.1, omega: 0.02}
initial: {S: 990, I: 10, R: 0}
