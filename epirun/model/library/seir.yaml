title: SEIR, with a latent period
descriptions:
  S: susceptible
  E: exposed, not yet infectious
  I: infectious
  R: recovered
  beta: transmission rate
  kappa: rate of becoming infectious
  gamma: recovery rate
infected: [E, I]
define:
  N: S + E + I + R
flows:
  - S -> E: beta*S*I/N
  - E -> I: kappa*E
  - I -> R: gamma*I
parameters: {beta: 0.3, kappa: 0.2, gamma: 0.1}
initial: {S: 990, E: 0, I: 10, R: 0}
