// habitat-movement with effort and one covariate, on a grid that does not wrap.
// TMB is given the legs, the passes of the stencil, the SDs of the priors and c_hat, which spares it their search.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(basis); DATA_ARRAY(effort); DATA_ARRAY(openings); DATA_MATRIX(in_time); DATA_MATRIX(sides);
  DATA_VECTOR(area); DATA_VECTOR(sea); DATA_VECTOR(pass); DATA_IVECTOR(whole); DATA_SCALAR(stray);
  DATA_IVECTOR(leg_first); DATA_IVECTOR(leg_month); DATA_IVECTOR(leg_closes); DATA_IVECTOR(leg_fitted);
  DATA_VECTOR(leg_years); DATA_VECTOR(leg_loss); DATA_IMATRIX(leg_clouds); DATA_IMATRIX(leg_entries);
  DATA_IVECTOR(cloud_slot); DATA_IVECTOR(cloud_new); DATA_IVECTOR(cloud_joins); DATA_VECTOR(cloud_tags);
  DATA_MATRIX(cloud_place); DATA_MATRIX(cloud_ages); DATA_IVECTOR(entry_cell); DATA_VECTOR(entry_count);
  DATA_VECTOR(start); DATA_VECTOR(sd); DATA_SCALAR(c_hat);
  PARAMETER(diffusion); PARAMETER_VECTOR(preference); PARAMETER_VECTOR(catchability); PARAMETER_VECTOR(creep);
  PARAMETER(M);
  int T = basis.dim(0), C = area.size(), rows = openings.dim(1), columns = openings.dim(2);
  int step[2] = {columns, 1};
  Type D = exp(diffusion);

  // By month: preference, F, and the shares that go onward and back through each cell's north and east side.
  matrix<Type> h(T, C), F(T, C), staying(T, C);
  array<Type> onward(T, C, 2), back(T, C, 2);
  vector<Type> q = exp(catchability), trend = exp(vector<Type>(in_time.transpose() * creep.matrix()));
  h.setZero(); F.setZero(); staying.setOnes();
  for (int t = 0; t < T; t++) {
    for (int c = 0; c < C; c++) {
      for (int k = 0; k < preference.size(); k++) h(t, c) += preference(k) * basis(t, c, k);
      for (int f = 0; f < q.size(); f++)
        if (asDouble(effort(f, t, c)) > 0) F(t, c) += q(f) * trend(t) * effort(f, t, c);
    }
    for (int c = 0; c < C; c++)
      for (int a = 0; a < 2; a++) {
        Type open = openings(a, c / columns, c % columns) * pass(t);
        if (asDouble(open) == 0) continue;
        int next = c + step[a];
        Type x = h(t, next) - h(t, c);
        x /= sqrt(sqrt(1 + x * x * x * x / 256));
        Type slight = Type(1e-10), safe = CppAD::CondExpLt(x * x, slight, Type(1), x);
        Type against = CppAD::CondExpLt(x * x, slight, 1 - x / 2, safe / (exp(safe) - 1));
        onward(t, c, a) = open * (against + x) / area(c);
        back(t, c, a) = open * against / area(next);
        staying(t, c) -= onward(t, c, a);
        staying(t, next) -= back(t, c, a);
      }
  }
  auto one_pass = [&](const vector<Type> &tags, int t) {
    vector<Type> moved(C);
    for (int c = 0; c < C; c++) moved(c) = staying(t, c) * tags(c);
    for (int c = 0; c < C; c++)
      for (int a = 0; a < 2; a++)
        if (asDouble(openings(a, c / columns, c % columns)) > 0) {
          moved(c + step[a]) += onward(t, c, a) * tags(c);
          moved(c) += back(t, c, a) * tags(c + step[a]);
        }
    return moved;
  };
  auto cloud = [&](int k, int t, Type age, std::vector<int> &cells) {
    int home[2];
    Type variance[2], along[2][7], total = 0;
    for (int a = 0; a < 2; a++) home[a] = (int)asDouble(cloud_place(k, a));
    for (int a = 0; a < 2; a++) {
      variance[a] = 2 * D * (age + 1e-9) / (sides(home[0], a) * sides(home[0], a));
      Type low = Type(home[a] - 3) - cloud_place(k, a), spread = sqrt(variance[a]);
      for (int i = 0; i < 7; i++)
        along[a][i] = pnorm(Type((low + Type(i + 1)) / spread)) - pnorm(Type((low + Type(i)) / spread)) + 5e-15;
    }
    Type tilt = variance[0] / (variance[0] + 1.0 / 12) / 2;
    std::vector<Type> shares;
    cells.clear();
    for (int i = 0; i < 7; i++)
      for (int j = 0; j < 7; j++) {
        int row = home[0] + i - 3, column = home[1] + j - 3, c = row * columns + column;
        if (row < 0 || row >= rows || column < 0 || column >= columns) continue;
        Type rise = h(t, c) - h(t, home[0] * columns + home[1]);
        shares.push_back(along[0][i] * along[1][j] * sea(c) * exp(tilt * rise - F(t, c) * age / 2));
        cells.push_back(c);
        total += shares.back();
      }
    for (Type &share : shares) share /= total;
    return shares;
  };

  Type nll = 0, ocean = area.sum();
  vector<Type> tags(C), met(C), alive(cloud_slot.maxCoeff() + 1);
  met.setZero();
  for (int l = 0; l < leg_month.size(); l++) {
    int t = leg_month(l);
    Type years = leg_years(l), other = M + leg_loss(l) / years;
    if (leg_first(l)) tags.setZero();
    vector<Type> Z = vector<Type>(F.row(t)) + other, quarter = exp(-Z * years / Type(4));
    for (int k = 0; k < 3; k++) {
      vector<Type> left = tags * quarter;
      if (k == 1) left *= quarter;
      met += (tags - left) / Z;
      tags = left;
      if (k == 2) break;
      for (int n = 0; n < whole(l); n++) tags = one_pass(tags, t);
      tags += (years / 2 * D / pass(t) - Type(whole(l))) * (one_pass(tags, t) - tags);
    }
    for (int k = leg_clouds(l, 0); k < leg_clouds(l, 1); k++) {
      std::vector<int> cells;
      Type from = cloud_ages(k, 0), to = cloud_ages(k, 1), loss = other;
      std::vector<Type> midway = cloud(k, t, (from + to) / 2, cells), last = cloud(k, t, to, cells);
      for (size_t i = 0; i < cells.size(); i++) loss += midway[i] * F(t, cells[i]);
      Type before = cloud_new(k) ? cloud_tags(k) : alive(cloud_slot(k)), after = before * exp(-loss * (to - from));
      alive(cloud_slot(k)) = after;
      for (size_t i = 0; i < cells.size(); i++) {
        met(cells[i]) += (before - after) / loss * midway[i];
        if (cloud_joins(k)) tags(cells[i]) += after * last[i];
      }
    }
    if (leg_fitted(l)) {
      vector<Type> caught = vector<Type>(F.row(t)) * met;
      Type total = caught.sum();
      nll += total;
      for (int k = leg_entries(l, 0); k < leg_entries(l, 1); k++) {
        int c = entry_cell(k);
        nll -= entry_count(k) * log((1 - stray) * caught(c) + stray * total * area(c) / ocean);
      }
    }
    if (leg_closes(l)) met.setZero();
  }
  vector<Type> x(start.size());
  x << diffusion, preference, catchability, creep, M;
  vector<Type> standard = (x - start) / sd;
  ADREPORT(D);
  return nll / c_hat + (standard * standard).sum() / 2;
}
