#include "core/inference/maximise.h"

#include <nlopt.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "core/inference/symmetric.h"

namespace surestep {
namespace {

struct Search {
  const LogDensity& density;
  Vector gradient;
  Maximum best;
};

double search_objective(unsigned size, const double* point, double* gradient, void* context) {
  auto& search = *static_cast<Search*>(context);
  const double value = search.density({point, size}, search.gradient);
  if (gradient != nullptr) std::copy(search.gradient.begin(), search.gradient.end(), gradient);
  if (value > search.best.value) search.best = {{point, point + size}, value};
  if (std::isfinite(value)) return value;
  // The line search needs a finite value to step back from.
  return std::isfinite(search.best.value) ? search.best.value - 1e3 - std::abs(search.best.value)
                                          : -1e30;
}

void clamp_into(Vector& point, const std::vector<Interval>& limits) {
  for (size_t i = 0; i < point.size(); ++i)
    point[i] = std::clamp(point[i], limits[i].low, limits[i].high);
}

// Solves (information + damping) step = gradient, leaving out entries that press on a limit.
Vector newton_step(Matrix information, Vector gradient, const Vector& point,
                   const std::vector<Interval>& limits, double damping) {
  for (size_t i = 0; i < point.size(); ++i) {
    if (gradient[i] > 0 ? point[i] < limits[i].high : point[i] > limits[i].low) continue;
    gradient[i] = 0;
    for (size_t j = 0; j < point.size(); ++j) information(i, j) = information(j, i) = 0;
  }
  const Eigensystem axes = eigensystem(information);
  Vector step(point.size());
  for (size_t k = 0; k < point.size(); ++k) {
    const double length =
        dot(axes.vectors.row(k), gradient) / (std::max(axes.values[k], 0.0) + damping);
    for (size_t i = 0; i < point.size(); ++i)
      step[i] += std::clamp(length, -2.0, 2.0) * axes.vectors(k, i);
  }
  return step;
}

}  // namespace

Maximum maximise(const LogDensity& density, Vector start, const std::vector<Interval>& limits) {
  return maximise(density, std::move(start), limits, 1e-7);
}

Maximum maximise(const LogDensity& density, Vector start, const std::vector<Interval>& limits,
                 double tolerance) {
  clamp_into(start, limits);
  Vector low, high;
  for (const Interval& limit : limits) {
    low.push_back(limit.low);
    high.push_back(limit.high);
  }
  Search search{density, Vector(start.size()), {start, -kInfinity}};
  const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> optimiser(
      nlopt_create(NLOPT_LD_LBFGS, start.size()), nlopt_destroy);
  nlopt_set_max_objective(optimiser.get(), search_objective, &search);
  nlopt_set_lower_bounds(optimiser.get(), low.data());
  nlopt_set_upper_bounds(optimiser.get(), high.data());
  nlopt_set_vector_storage(optimiser.get(), 20);
  nlopt_set_ftol_abs(optimiser.get(), tolerance);
  nlopt_set_maxeval(optimiser.get(), 400);
  double value = 0;
  // NLopt calls a stalled line search a failure; the best point seen is the answer either way.
  nlopt_optimize(optimiser.get(), start.data(), &value);
  return search.best;
}

Maximum maximise_by_scoring(const LogDensity& density, const std::function<Matrix()>& information,
                            Vector start, const std::vector<Interval>& limits) {
  constexpr int kMostEvaluations = 40;
  constexpr double kNegligibleGain = 0.1;  // in log density, where one deviation costs 0.5
  clamp_into(start, limits);
  Vector gradient(start.size());
  Vector trial_gradient(start.size());
  Maximum best{start, density(start, gradient)};
  if (!std::isfinite(best.value)) return best;
  Matrix curvature = information();
  double damping = 0.01;
  for (int evaluation = 1; evaluation < kMostEvaluations; ++evaluation) {
    Vector trial = newton_step(curvature, gradient, best.point, limits, damping);
    if (dot(trial, gradient) / 2 < kNegligibleGain) break;
    for (size_t i = 0; i < trial.size(); ++i) trial[i] += best.point[i];
    clamp_into(trial, limits);
    const double value = density(trial, trial_gradient);
    if (value > best.value) {
      best = {trial, value};
      gradient = trial_gradient;
      curvature = information();
      damping = std::max(damping / 4, 0.01);
    } else {
      damping = std::max(10 * damping, 1.0);
    }
  }
  return best;
}

}  // namespace surestep
