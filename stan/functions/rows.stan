/** Each row's value, once for each of its units. */
vector for_each_unit(vector by_row, array[] int count) {
  vector[sum(count)] by_unit;
  int done = 0;
  for (i in 1 : size(count)) {
    for (k in 1 : count[i]) {
      done += 1;
      by_unit[done] = by_row[i];
    }
  }
  return by_unit;
}
