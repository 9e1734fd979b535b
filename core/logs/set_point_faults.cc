#include "core/logs/set_point_faults.h"

#include "core/base/fail.h"
#include "core/learning/model/servo_windows.h"

namespace surestep {
namespace {

using Row = JointRun::Row;

Vector column_of(const JointRun& run, double Row::*member) {
  Vector values;
  values.reserve(run.rows.size());
  for (const Row& row : run.rows) values.push_back(row.*member);
  return values;
}

double correlation(const Vector& first, const Vector& second) {
  const double products = dot(first, second) / static_cast<double>(first.size());
  return (products - mean(first) * mean(second)) /
         std::sqrt(variance(first) * variance(second) + 1e-30);
}

// The end of its span at which `held` stays, while `other` moves on well beyond.
std::optional<double> passed_end(const Vector& held, const Vector& other, double period,
                                 double tolerance, double unit) {
  constexpr double kSettlingTime = 0.15, kLeastExcess = 0.03, kSoft = 0.2;
  const Interval span = extent(held);
  // A step is no clipped motion, and may be overshot. Resampling spreads it over two rows.
  const auto ends_a_step = [&](size_t row) {
    return row < 2 || std::max(std::abs(held[row] - held[row - 1]),
                               std::abs(held[row - 1] - held[row - 2])) > span.width() / 5;
  };
  for (const auto& [end, side] : {std::pair(span.low, -1.0), std::pair(span.high, 1.0)}) {
    Vector excesses, usual;
    double time = 0;
    for (size_t row = 0; row < held.size(); ++row) {
      const bool is_held = std::abs(held[row] - end) <= tolerance;
      const bool arrives = row > 0 && std::abs(held[row - 1] - end) > tolerance;
      time = is_held && (time > 0 || (arrives && !ends_a_step(row))) ? time + period : 0;
      if (const double excess = side * (other[row] - end); time > kSettlingTime && excess > 0)
        excesses.push_back(excess);
      if (!is_held) usual.push_back(std::abs(other[row] - held[row]));
    }
    if (100 * excesses.size() <= held.size() || usual.empty()) continue;
    // Friction stalls a servo that is this far off as a rule.
    if (quantile(usual, 0.5) > kSoft * unit) continue;
    const double most = quantile(excesses, 0.95);
    if (most - quantile(excesses, 0.05) > kLeastExcess * unit &&
        most > kLeastExcess * unit + quantile(usual, 0.25))
      return end;
  }
  return std::nullopt;
}

// The speed that the joint keeps to, however far away its set point is.
std::optional<double> top_speed(const JointRun& run, double unit) {
  constexpr double kFar = 0.1, kLeastSpeed = 0.1, kFlat = 1.15;
  Vector distances;
  for (const Row& row : run.rows) distances.push_back(std::abs(row.set_point - row.position));
  const double far = quantile(distances, 0.95);
  Vector far_speeds, nearer_speeds;
  for (size_t row = 0; row < distances.size(); ++row) {
    const double speed = std::abs(run.rows[row].velocity);
    if (distances[row] >= far) far_speeds.push_back(speed);
    if (distances[row] > far / 3 && distances[row] < far / 2) nearer_speeds.push_back(speed);
  }
  if (far < kFar * unit || nearer_speeds.size() < far_speeds.size() / 2 + 1) return std::nullopt;
  // A sagging joint is far away too, but at any speed.
  const double top = quantile(far_speeds, 0.5), nearer = quantile(nearer_speeds, 0.5);
  const bool is_flat =
      top < kFlat * nearer && nearer < kFlat * top && top < kFlat * quantile(far_speeds, 0.25);
  return is_flat && top > kLeastSpeed * unit ? std::optional(top) : std::nullopt;
}

}  // namespace

std::optional<int> copied_rows(const TimeSeries& positions, const TimeSeries& set_points) {
  constexpr double kRounding = 1e-6, kMostRows = 0.9;
  constexpr int kFurthest = 10;
  constexpr size_t kFewestMoves = 50, kMostMoves = 5000;
  const Vector& sent = set_points.values;
  std::vector<std::pair<size_t, std::ptrdiff_t>> moves;  // rows of the two at one time
  for (size_t row = 1; row < sent.size() && moves.size() < kMostMoves; ++row) {
    if (std::abs(sent[row] - sent[row - 1]) < 20 * kRounding) continue;
    const std::ptrdiff_t own =
        std::ranges::lower_bound(positions.times, set_points.times[row]) - positions.times.begin();
    if (own > 0 && own + kFurthest < std::ssize(positions.values)) moves.emplace_back(row, own);
  }
  for (int ahead = -1; ahead <= kFurthest && moves.size() >= kFewestMoves; ++ahead) {
    const auto copies = std::ranges::count_if(moves, [&](const auto& move) {
      return std::abs(sent[move.first] - positions.values[move.second + ahead]) < kRounding;
    });
    if (static_cast<double>(copies) > kMostRows * static_cast<double>(moves.size())) return ahead;
  }
  return std::nullopt;
}

bool are_increments(const JointRun& run, bool follows) {
  constexpr double kSmall = 0.4;  // no servo moves that much further than it is sent
  const Vector sent = column_of(run, &Row::set_point), positions = column_of(run, &Row::position);
  const double with_speed = correlation(sent, column_of(run, &Row::velocity));
  if (variance(sent) < square(kSmall) * variance(positions))
    return with_speed > 0.4 && correlation(sent, positions) < 0.7;
  return !follows && with_speed > 0.8;
}

std::optional<std::string> sign_of_clipping(const JointRun& run, const Link& link,
                                            const std::string& name) {
  constexpr double kRounding = 1e-5, kGiveOfAStop = 0.01;
  const double unit = unit_of(link);
  const Vector sent = column_of(run, &Row::set_point), positions = column_of(run, &Row::position);
  if (const auto end = passed_end(sent, positions, run.period, kRounding * unit, unit))
    return fmt::format(
        "the set points of \"{}\" seem clipped at {:.3g} in the log, since the joint goes on", name,
        *end);
  if (const auto end = passed_end(positions, sent, run.period, kGiveOfAStop * unit, unit))
    return fmt::format(
        "\"{}\" stays at {:.3g} while its set points go on, so they were clipped after they were "
        "recorded, or it met a stop",
        name, *end);
  if (const auto speed = top_speed(run, unit))
    return fmt::format(
        "\"{}\" keeps to {:.2g} a second however far off its set point is, so its servo is at a "
        "limit of speed or force, or the set points were clipped after they were recorded, as by "
        "LeRobot's "
        "max_relative_target",
        name, *speed);
  return std::nullopt;
}

}  // namespace surestep
