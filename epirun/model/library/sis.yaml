title: SIS, with no immunity after recovery
descriptions:
  S: susceptible
  I: infectious
  beta: transmission rate
  gamma: recovery rate
infected: [I]
define:
  N: S + I
flows:
  - S -> I: beta*S*I/N
  - I -> S: gamma*I
parameters: {beta: 0.3, gamma: 0.1}
initial: {S: 990, I: 10}
