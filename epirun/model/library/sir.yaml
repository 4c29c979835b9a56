title: SIR, with lasting immunity
descriptions:
  S: susceptible
  I: infectious
  R: recovered
  beta: transmission rate
  gamma: recovery rate
infected: [I]
define:
  N: S + I + R
flows:
  - S -> I: beta*S*I/N
  - I -> R: gamma*I
parameters: {beta: 0.3, gamma: 0.1}
initial: {S: 990, I: 10, R: 0}
