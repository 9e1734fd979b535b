#include "core/control/reference/path_smoothing.h"

#include <algorithm>
#include <cmath>

#include "core/base/statistics.h"

namespace surestep {
namespace {

constexpr size_t kFewestDenseRows = 20;
constexpr double kLongestDenseStep = 0.11;  // seconds

Vector steps_of(const Vector& values) {
  Vector steps;
  for (size_t i = 1; i < values.size(); ++i) steps.push_back(values[i] - values[i - 1]);
  return steps;
}

bool is_dense(const Vector& times) {
  return times.size() >= kFewestDenseRows && quantile(steps_of(times), 0.5) < kLongestDenseStep;
}

bool is_multiple(double value, double step, double room) {
  return std::abs(std::remainder(value, step)) <= room;
}

// The weights of rows i − 1, i and i + 1 in the acceleration at i.
std::array<double, 3> bend_at(const Vector& times, size_t i) {
  const double before = times[i] - times[i - 1], after = times[i + 1] - times[i],
               middle = (before + after) / 2;
  return {1 / (before * middle), -2 / (before * after), 1 / (after * middle)};
}

double roughness(const Vector& times, const Vector& positions) {
  Vector bends;
  for (size_t i = 1; i + 1 < times.size(); ++i)
    bends.push_back(dot(bend_at(times, i), ConstSpan(positions).subspan(i - 1, 3)));
  const Vector jumps = steps_of(bends);
  return std::sqrt(dot(jumps, jumps));
}

// Whittaker's smoother with a penalty on the jerk, which leaves the ends' accelerations alone.
// The normal equations have three bands beside the diagonal, and are solved by Cholesky's method.
// They are solved for the correction, since their round-off is a share of the solution.
Vector smoothed(const Vector& times, const Vector& positions, double weight) {
  constexpr size_t kBands = 4;
  const size_t count = times.size();
  std::vector<std::array<double, kBands>> lower(count, {1, 0, 0, 0});  // [i][k] is entry (i, i − k)
  Vector result(count);
  for (size_t i = 1; i + 2 < count; ++i) {
    const auto first = bend_at(times, i), second = bend_at(times, i + 1);
    const std::array<double, kBands> jerk{-first[0], second[0] - first[1], second[1] - first[2],
                                          second[2]};
    const double given = dot(jerk, ConstSpan(positions).subspan(i - 1, kBands));
    for (size_t a = 0; a < kBands; ++a) {
      result[i - 1 + a] -= weight * jerk[a] * given;
      for (size_t b = 0; b <= a; ++b) lower[i - 1 + a][a - b] += weight * jerk[a] * jerk[b];
    }
  }

  for (size_t i = 0; i < count; ++i) {
    for (size_t k = std::min(i, kBands - 1) + 1; k-- > 0;) {
      double& entry = lower[i][k];
      for (size_t m = k + 1; m <= std::min(i, kBands - 1); ++m)
        entry -= lower[i][m] * lower[i - k][m - k];
      entry = k == 0 ? std::sqrt(entry) : entry / lower[i - k][0];
      result[i] = k == 0 ? result[i] / entry : result[i] - entry * result[i - k];
    }
  }
  for (size_t i = count; i-- > 0;) {
    for (size_t k = 1; k < kBands && i + k < count; ++k)
      result[i] -= lower[i + k][k] * result[i + k];
    result[i] /= lower[i][0];
  }
  for (size_t i = 0; i < count; ++i) result[i] += positions[i];
  return result;
}

}  // namespace

double rounding_step(const Vector& values) {
  constexpr int kMostDigits = 8;
  const Interval range = extent(values);
  const double largest = std::max(-range.low, range.high);
  if (range.width() == 0) return 0;
  double step = 0;
  for (int digits = kMostDigits; digits >= 0; --digits) {
    const double unit = std::pow(10.0, -digits);
    if (std::ranges::all_of(values,
                            [&](double value) { return is_multiple(value, unit, 1e-4 * unit); }))
      step = std::max(step, unit);
    const auto unit_at = [&](double value) {
      return std::pow(10.0, std::floor(std::log10(std::abs(value))) - digits);
    };
    if (digits > 0 && std::ranges::all_of(values, [&](double value) {
          return value == 0 || is_multiple(value, unit_at(value), 1e-4 * unit_at(value));
        }))
      step = std::max(step, unit_at(largest));
  }
  // An encoder's count is the least change, of which every other is a multiple.
  const Vector changes = steps_of(values);
  double count = kInfinity;
  for (const double change : changes) {
    if (std::abs(change) > 3 * step + 1e-9) count = std::min(count, std::abs(change));
  }
  const auto is_counted = [&](double change) {
    return is_multiple(change, count,
                       std::min(0.1 * count, 1e-3 * count + step * (2 + std::abs(change) / count)));
  };
  return std::isfinite(count) && count > 20 * step && count < range.width() / 20 &&
                 std::ranges::all_of(changes, is_counted)
             ? count
             : step;
}

double even_out(Vector& times, const Vector& positions, double rounding) {
  constexpr double kMuchSmoother = 0.7, kMostShift = 5;  // the latter in steps
  if (!is_dense(times)) return 0;
  const Vector steps = steps_of(times);
  double shift = 0, least = kMuchSmoother * roughness(times, positions);
  const Vector stamps = times;
  for (const bool has_lost_rows : {false, true}) {
    const double usual = quantile(steps, 0.5);
    Vector rows{0};
    for (const double step : steps)
      rows.push_back(rows.back() + (has_lost_rows ? std::max(1.0, std::round(step / usual)) : 1));
    const double mean_row = mean(rows), mean_time = mean(stamps);
    double products = 0, squares = 0;
    for (size_t i = 0; i < rows.size(); ++i) {
      products += (rows[i] - mean_row) * (stamps[i] - mean_time);
      squares += square(rows[i] - mean_row);
    }
    double most = 0;
    for (size_t i = 0; i < rows.size(); ++i)
      most = std::max(most, std::abs((rows[i] *= products / squares) - stamps[i]));
    const double own = roughness(rows, positions);
    const bool is_lost = shift == 0 && most < usual && own * kMuchSmoother < least &&
                         extent(positions).width() > 20 * rounding && rounding > 0;
    if (most > kMostShift * usual || most < 1e-4 * usual || !(own < least || is_lost)) continue;
    least = own;
    shift = most;
    times = rows;
  }
  return shift;
}

double smooth_rounding(const Vector& times, Vector& positions, double step) {
  constexpr double kCoarsestStep = 0.02, kHarmlessBend = 0.5;  // rad, and rad/s²
  constexpr double kNoiseShare = 0.3;  // rounding's own root mean square is 0.289 of its step
  if (!is_dense(times)) return 0;
  const double period = quantile(steps_of(times), 0.5);
  if (step > kCoarsestStep || step / square(period) < kHarmlessBend) return 0;
  // The logarithm of the number of rows that are averaged. Past the end, round-off would show.
  Interval widths{-1, std::log(150.0)};
  Vector best = positions;
  double largest = 0;
  for (int halving = 0; halving < 10; ++halving) {
    const Vector tried =
        smoothed(times, positions, std::exp(6 * widths.middle()) * std::pow(period, 4));
    double most = 0, squares = 0;
    for (size_t i = 0; i < tried.size(); ++i) {
      most = std::max(most, std::abs(tried[i] - positions[i]));
      squares += square(tried[i] - positions[i]);
    }
    const bool is_within =
        most <= step && squares <= square(kNoiseShare * step) * static_cast<double>(tried.size());
    (is_within ? widths.low : widths.high) = widths.middle();
    if (!is_within) continue;
    best = tried;
    largest = most;
  }
  positions = best;
  return largest;
}

}  // namespace surestep
