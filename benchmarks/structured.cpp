// structured-attrition with catch, known reporting, continuous movement and raised returns in the mixing period.
// The SDs of the priors and c_hat are given, which spares TMB their search.
#include <TMB.hpp>

template <class Type>
vector<Type> period(vector<Type> &tags, const vector<Type> &loss, const matrix<Type> &P, const vector<Type> &stays,
                    const vector<Type> &moves) {
  vector<Type> exposure(tags.size());
  exposure.setZero();
  for (int k = 0; k < stays.size(); k++) {
    vector<Type> alive = tags * exp(-loss * stays(k));
    exposure += (tags - alive) / loss;
    tags = alive;
    if (asDouble(moves(k)) > 0) tags += moves(k) * (vector<Type>(P.transpose() * alive.matrix()) - alive);
  }
  return exposure;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(observed); DATA_ARRAY(fitted); DATA_ARRAY(fishing); DATA_ARRAY(unmixed);
  DATA_ARRAY(on_selectivity); DATA_ARRAY(on_M); DATA_ARRAY(stays); DATA_ARRAY(moves);
  DATA_MATRIX(released); DATA_MATRIX(years); DATA_MATRIX(log_kept); DATA_MATRIX(reporting); DATA_MATRIX(levels);
  DATA_IMATRIX(when); DATA_IVECTOR(region); DATA_IVECTOR(selects); DATA_IVECTOR(origin); DATA_IVECTOR(destination);
  DATA_IVECTOR(row); DATA_IVECTOR(column); DATA_VECTOR(penalty); DATA_VECTOR(start); DATA_SCALAR(c_hat);
  PARAMETER_VECTOR(movement); PARAMETER_VECTOR(level); PARAMETER_VECTOR(selectivity); PARAMETER_VECTOR(walk);
  PARAMETER_VECTOR(M);
  int R = released.cols(), J = region.size(), B = on_selectivity.dim(2), S = selectivity.size() / B;

  matrix<Type> P(R, R);
  P.setIdentity();
  for (int k = 0; k < movement.size(); k++) P(origin(k), destination(k)) = exp(movement(k)) / 24;
  for (int r = 0; r < R; r++) P.row(r) /= P.row(r).sum();
  for (int k = 0; k < 3; k++) P = (P * P).eval();
  vector<Type> own_level = levels * level;

  Type nll = 0;
  for (int c = 0; c < released.rows(); c++) {
    vector<Type> tags = vector<Type>(released.row(c)) * exp(log_kept(c, 0));
    for (int l = 0; l < years.cols() && asDouble(years(c, l)) > 0; l++) {
      vector<Type> stay(4), move(4), loss(R), shape(S), F(J);
      for (int k = 0; k < 4; k++) { stay(k) = stays(c, l, k); move(k) = moves(c, l, k); }
      Type log_M = 0;
      for (int b = 0; b < M.size(); b++) log_M += on_M(c, l, b) * M(b);
      loss.fill(years(c, l) * exp(log_M) + log_kept(c, l) - log_kept(c, l + 1));
      shape.setZero();
      for (int s = 0; s < S; s++)
        for (int b = 0; b < B; b++) shape(s) += on_selectivity(c, l, b) * selectivity(s * B + b);
      for (int j = 0; j < J; j++) {
        F(j) = fishing(c, l, j) * exp(own_level(j) + walk(when(c, l) * R + region(j)) + shape(selects(j)));
        loss(region(j)) += F(j);
      }
      if (l < unmixed.dim(1)) {
        vector<Type> spared = tags, removed(R);
        removed.setZero();
        for (int j = 0; j < J; j++) removed(region(j)) += unmixed(c, l, j) / reporting(c, j);
        vector<Type> share = removed / (period(spared, loss, P, stay, move) + Type(1e-9));
        for (int r = 0; r < R; r++)
          if (asDouble(removed(r)) > 0)
            loss(r) -= log(1 - share(r) * pow(1 + pow(share(r) / 0.95, 8), -0.125));
      }
      vector<Type> exposure = period(tags, loss, P, stay, move);
      for (int j = 0; j < J; j++) {
        if (asDouble(fitted(c, l, j)) == 0) continue;
        Type mean = reporting(c, j) * F(j) * exposure(region(j)) + 1e-10, seen = observed(c, l, j);
        nll += mean - seen;
        if (asDouble(seen) > 0) nll -= seen * log(mean / seen);
      }
    }
  }
  nll /= c_hat;
  vector<Type> x(start.size());
  x << movement, level, selectivity, walk, M;
  x -= start;
  for (int k = 0; k < penalty.size(); k++) nll += penalty(k) * x(row(k)) * x(column(k)) / 2;
  return nll;
}
