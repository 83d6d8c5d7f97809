// The normal tail as a vector function. Stan's own std_normal_lcdf returns only a sum.

/** log(Q(z) / phi(z)), Mills's ratio, by its asymptotic series, which is exact for z >= 25. */
vector log_far_mills_ratio(vector z) {
  vector[rows(z)] r = inv_square(z);
  return log1p(-r .* (1 - 3 * r .* (1 - 5 * r .* (1 - 7 * r .* (1 - 9 * r))))) - log(z);
}

/** The log of Mills's ratio, for z >= 0. */
vector log_mills_ratio(vector z) {
  vector[rows(z)] near = fmin(z, 25);
  return splice(z - 25, log(erfc(near / sqrt2())) + (square(near) + log(pi() / 2)) / 2,
                log_far_mills_ratio(fmax(z, 25)));
}

/** log Q(z), the log of the normal upper tail, for z >= 0. */
vector log_normal_tail(vector z) {
  return log_mills_ratio(z) - (square(z) + log(2 * pi())) / 2;
}
