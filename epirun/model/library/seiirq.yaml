title: SEI1I2RQ with an infectious latent period and quarantine
citation: >-
  Cao, Zhang, Liu, Jiang. A stochastic SEI1I2RQ epidemic model with infectious latent period.
  J. Shanxi Univ. (Nat. Sci.) 47(4):704-716, 2024. doi:10.13451/j.sxu.ns.2023129
infected: [E, I1, I2]
equations:
  dS: (A - beta1*S*E - beta2*S*I1 - d*S) dt + sigma1*S dB1
  dE: (beta1*S*E + beta2*S*I1 - (d + mu1 + mu2)*E) dt + sigma2*E dB2
  dI1: (mu1*E - (d + eta1 + m)*I1) dt + sigma3*I1 dB3
  dI2: (mu2*E + m*I1 - (d + b + r2)*I2) dt + sigma4*I2 dB4
  dR: (r2*I2 + mu3*Q - d*R) dt
  dQ: (eta1*I1 - (d + mu3)*Q) dt
parameters: {mu3: 0.5}
initial: {R: 0, Q: 0}
