title: SIRS in which media coverage lowers contact
citation: >-
  Dai. A stochastic SIRS epidemic model based on media coverage (in Chinese).
  Ningxia Normal University.
infected: [I]
define:
  f: I/(M + I)
  phi: 1 + I^2
equations:
  dS: (Lambda - mu*S - (beta1 - beta2*f)*S*I/phi + gamma*R) dt - sigma*S*I/phi dB
  dI: ((beta1 - beta2*f)*S*I/phi - (mu + nu + delta)*I) dt + sigma*S*I/phi dB
  dR: (nu*I - (mu + gamma)*R) dt
