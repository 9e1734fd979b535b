#include "core/logs/sag_direction.h"

#include <algorithm>
#include <array>

#include "core/base/solve.h"
#include "core/learning/identify/joint_run.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

// Least squares of the distance to the set point on a lag, friction, inertia, the servo's integral
// and the load. Each run has its own offset.
class SagRegression {
 public:
  void add(const JointRun& run, const Link& link) {
    std::vector<Vector> terms(kTerms);
    Vector distances;
    double integral = 0;
    for (const JointRun::Row& row : run.rows) {
      const std::array<double, kTerms> values{row.velocity, moving_direction(link, row.velocity),
                                              row.acceleration, integral, row.load};
      for (size_t i = 0; i < kTerms; ++i) terms[i].push_back(values[i]);
      integral += run.period * distances.emplace_back(row.set_point - row.position);
    }
    const auto rows = static_cast<double>(distances.size());
    const auto about_means = [&](const Vector& one, const Vector& other) {
      return dot(one, other) - rows * mean(one) * mean(other);
    };
    for (size_t i = 0; i < kTerms; ++i) {
      products_[i] += about_means(terms[i], distances);
      for (size_t k = 0; k < kTerms; ++k) gram_[i][k] += about_means(terms[i], terms[k]);
    }
    squares_ += about_means(distances, distances);
    rows_ += rows;
  }

  // The mean square that is left. No servo is lifted by its load, or driven off by its integral.
  double misfit() const {
    double most_explained = 0;
    for (const bool has_integral : {false, true}) {
      for (const bool has_load : {false, true}) {
        const Vector weights = solved({true, true, true, has_integral, has_load});
        if (weights[kIntegral] <= 0 && weights[kLoad] >= 0)
          most_explained = std::max(most_explained, dot(weights, products_));
      }
    }
    return std::max(squares_ - most_explained, 0.0) / rows_;
  }

 private:
  static constexpr size_t kIntegral = 3, kLoad = 4, kTerms = 5;

  Vector solved(const std::array<bool, kTerms>& is_used) const {
    constexpr double kRidge = 1e-9;
    Vector matrix(kTerms * kTerms), scratch(matrix), weights(kTerms);
    for (size_t i = 0; i < kTerms; ++i) {
      weights[i] = is_used[i] ? products_[i] : 0;
      for (size_t k = 0; k < kTerms; ++k)
        matrix[i * kTerms + k] = is_used[i] && is_used[k] ? gram_[i][k] : 0;
      matrix[i * kTerms + i] += kRidge * (gram_[i][i] + rows_);
    }
    solve_in_place(matrix, weights, scratch);
    return weights;
  }

  std::array<std::array<double, kTerms>, kTerms> gram_{};
  std::array<double, kTerms> products_{};
  double squares_ = 0, rows_ = 0;
};

// The logarithm of the product of the joints' misfits.
double cost_of(const std::vector<ServoRun>& runs, const NominalModel& model) {
  constexpr double kFinestSag = 5e-4;
  std::vector<SagRegression> joints(model.size());
  for (const ServoRun& run : runs) {
    const std::vector<JointRun> own = joint_runs(run, model);
    for (size_t j = 0; j < joints.size(); ++j) joints[j].add(own[j], model.links[j]);
  }
  double cost = 0;
  for (size_t j = 0; j < joints.size(); ++j)
    cost += std::log(joints[j].misfit() + square(kFinestSag * unit_of(model.links[j]))) / 2;
  return cost;
}

void turn_round(std::vector<ServoRun>& runs, size_t joint, double offset) {
  for (ServoRun& run : runs) {
    for (Matrix* values : {&run.positions, &run.set_points}) {
      for (size_t row = 0; row < values->rows(); ++row)
        (*values)(row, joint) = 2 * offset - (*values)(row, joint);
    }
  }
}

bool is_in_range(const std::vector<ServoRun>& runs, size_t joint, const Link& link) {
  constexpr double kRoom = 0.3;
  return std::ranges::all_of(runs, [&](const ServoRun& run) {
    const Interval span = extent(run.positions.column(joint));
    return std::max(link.range.low - span.low, span.high - link.range.high) < kRoom * unit_of(link);
  });
}

std::vector<ServoRun> some_of(const std::vector<ServoRun>& runs) {
  constexpr size_t kEnoughRows = 10000;
  size_t rows = 0;
  for (const ServoRun& run : runs) rows += run.positions.rows();
  std::vector<ServoRun> some;
  for (size_t k = 0; k < runs.size(); k += 1 + rows / kEnoughRows) {
    if (runs[k].positions.rows() > 0) some.push_back(runs[k]);
  }
  return some;
}

}  // namespace

std::vector<size_t> reversed_joints(const std::vector<ServoRun>& runs, const NominalModel& model,
                                    const Mending& mending) {
  constexpr double kClearGain = 0.3, kGainOfEach = 0.1;
  std::vector<ServoRun> tried = some_of(runs);
  if (tried.empty()) return {};
  std::vector<size_t> reversed;
  const double given = cost_of(tried, model);
  double cost = given;
  while (reversed.size() < model.size()) {
    std::optional<size_t> best;
    double least = cost - kGainOfEach;
    for (size_t j = 0; j < model.size(); ++j) {
      if (std::ranges::count(reversed, j) > 0) continue;
      turn_round(tried, j, mending.position_offsets[j]);
      const double own = is_in_range(tried, j, model.links[j]) ? cost_of(tried, model) : kInfinity;
      turn_round(tried, j, mending.position_offsets[j]);
      if (own < least) best = j;
      least = std::min(least, own);
    }
    if (!best) break;
    turn_round(tried, *best, mending.position_offsets[*best]);
    reversed.push_back(*best);
    cost = least;
  }
  if (!(cost < given - kClearGain)) return {};
  std::ranges::sort(reversed);
  return reversed;
}

}  // namespace surestep
