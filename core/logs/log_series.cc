#include "core/logs/log_series.h"

#include "core/base/fail.h"
#include "core/base/random.h"

namespace surestep {
namespace {

void smooth_columns(Matrix& values, size_t column, size_t half) {
  const Vector raw = values.column(column);
  Vector weights;
  for (size_t k = 0; k <= 2 * half; ++k)
    weights.push_back(
        1 - std::cos(kTwoPi * static_cast<double>(k + 1) / static_cast<double>(2 * half + 2)));
  for (size_t row = half; row + half < raw.size(); ++row)
    values(row, column) = dot(weights, ConstSpan(raw).subspan(row - half, weights.size())) /
                          static_cast<double>(2 * half + 2);
}

// The spans of time that every series covers.
std::vector<Interval> covered_spans(const LogSeries& log) {
  Interval whole;
  std::vector<Interval> gaps;
  for (const auto& joint : log.joints) {
    for (const TimeSeries& series : joint) {
      if (series.times.empty()) continue;
      const Vector& times = series.times;
      whole = {std::max(whole.low, times.front()), std::min(whole.high, times.back())};
      const double longest = std::min(kGapSteps * usual_step(times), 2 * kLongestLogStep);
      for (size_t i = 1; i < times.size(); ++i) {
        if (times[i] - times[i - 1] > longest) gaps.push_back({times[i - 1], times[i]});
      }
    }
  }
  gaps.push_back({whole.high, kInfinity});
  std::ranges::sort(gaps, {}, &Interval::low);
  std::vector<Interval> spans;
  for (const Interval& gap : gaps) {
    if (gap.low > whole.low) spans.push_back({whole.low, gap.low});
    whole.low = std::max(whole.low, gap.high);
  }
  return spans;
}

void fill_joint(const LogSeries& log, size_t j, double smoothing, Recording& recording) {
  const double period = recording.period;
  const bool derives = log.joints[j][kVelocity].values.empty();
  Cursor positions(log.joints[j][kPosition]), velocities(log.joints[j][kVelocity]),
      forces(log.joints[j][kForce]);
  for (Stretch& stretch : recording.stretches) {
    for (size_t row = 0; row < stretch.positions.rows(); ++row) {
      const double time = stretch.start + static_cast<double>(row) * period;
      stretch.positions(row, j) = positions.between(time);
      stretch.forces(row, j) = forces.held(time, time + period);
      if (stretch.raw_forces.rows() > 0) stretch.raw_forces(row, j) = stretch.forces(row, j);
      if (derives && row == 0) continue;
      stretch.velocities(row, j) =
          derives ? (stretch.positions(row, j) - stretch.positions(row - 1, j)) / period
                  : velocities.between(time);
    }
    if (!derives) continue;
    stretch.velocities(0, j) = 2 * stretch.velocities(1, j) - stretch.velocities(2, j);
    if (smoothing == 0) continue;
    // The forces are smoothed alike, so that the two still belong together.
    const auto half = static_cast<size_t>(std::min(smoothing / 8, kWindowTime) / period);
    for (Matrix* values : {&stretch.velocities, &stretch.forces}) smooth_columns(*values, j, half);
  }
}

}  // namespace

double usual_step(const Vector& times) {
  Vector steps;
  for (size_t i = 1; i < times.size(); i += 1 + times.size() / 20000)
    steps.push_back(times[i] - times[i - 1]);
  return quantile(steps, 0.5);
}

Recording resampled(const LogSeries& log, double smoothing, Names& notes) {
  // Times are often rounded, so the period is too.
  Recording recording{
      log.name,
      *parse_number(fmt::format("{:.4g}", usual_step(log.joints[0][kPosition].times))),
      {}};
  const double period = recording.period;
  const std::vector<Interval> spans = covered_spans(log);
  if (spans.size() > log.episodes)
    notes.push_back(fmt::format("{}: {} gap(s) in time were passed over", log.name,
                                spans.size() - log.episodes));
  const bool smooths = smoothing > 0 && std::ranges::any_of(log.joints, [](const auto& joint) {
                         return joint[kVelocity].values.empty();
                       });
  for (const Interval& span : spans) {
    if (span.width() < kWindowTime + 5 * period) continue;
    const Matrix empty(static_cast<size_t>(span.width() / period + 1e-3) + 1, log.joints.size());
    recording.stretches.push_back({span.low, empty, empty, empty, smooths ? empty : Matrix()});
  }
  if (recording.stretches.empty())
    fail("{} has no stretch of {:g} s with every column and without a gap; record for longer",
         log.name, kWindowTime + 5 * period);
  for (size_t j = 0; j < log.joints.size(); ++j) fill_joint(log, j, smoothing, recording);
  return recording;
}

}  // namespace surestep
