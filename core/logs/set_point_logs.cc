#include "core/logs/set_point_logs.h"

#include "core/base/fail.h"
#include "core/base/loops.h"
#include "core/learning/identify/joint_run.h"
#include "core/learning/identify/servo_identification.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/streams.h"
#include "core/logs/servo_replay.h"

namespace surestep {
namespace {

// One joint's positions and set points, with all stretches laid end to end.
std::pair<Vector, Vector> whole_series(const std::vector<Recording>& recordings,
                                       const Mending& mending, size_t joint) {
  Vector positions, set_points;
  for (const Recording& recording : recordings) {
    for (const Stretch& stretch : recording.stretches) {
      for (size_t row = 0; row < stretch.positions.rows(); ++row) {
        positions.push_back(mended_position(stretch, mending, row, joint));
        set_points.push_back(mended_set_point(stretch, mending, recording.period, row, joint));
      }
    }
  }
  return {positions, set_points};
}

// It keeps the larger of these and those that it has.
void take_free_errors(Fit& fit, const std::vector<JointQuality>& joints) {
  const auto own = std::make_shared<ResidualFit>(*fit.residual);
  own->free_errors.resize(joints.size());
  for (size_t j = 0; j < joints.size(); ++j)
    own->free_errors[j] = std::max(own->free_errors[j], joints[j].large_error(joints[j].predicted));
  fit.residual = own;
}

ServoRun run_of(const Stretch& stretch, const Mending& mending, double period, size_t first,
                size_t rows, size_t stride) {
  const size_t count = mending.order.size();
  ServoRun run{period * static_cast<double>(stride), Matrix(rows / stride, count),
               Matrix(rows / stride, count)};
  for (size_t row = 0; row < run.positions.rows(); ++row) {
    for (size_t j = 0; j < count; ++j) {
      run.positions(row, j) = mended_position(stretch, mending, first + row * stride, j);
      for (size_t k = 0; k < stride; ++k)
        run.set_points(row, j) +=
            mended_set_point(stretch, mending, period, first + row * stride + k, j) /
            static_cast<double>(stride);
    }
  }
  return run;
}

// Pieces of the recordings, spread evenly, and few and coarse enough for a search. With `all`, the
// time that is otherwise held back is among them.
std::vector<ServoRun> runs_to_search(const std::vector<Recording>& recordings,
                                     const Mending& mending, bool all) {
  constexpr double kLongestRun = 15, kMostTime = 120, kFinestPeriod = 0.004;
  std::vector<std::pair<WindowPlace, size_t>> pieces;  // each with its rows
  double time = 0;
  for (const WindowPlace& place : all ? window_places(recordings, SIZE_MAX)
                                      : split_places(recordings, kWindowTime, SIZE_MAX, false)) {
    const double period = recordings[place.recording].period;
    const size_t rows = as_count(window_steps(period)) + 1;
    if (pieces.empty() || pieces.back().first.recording != place.recording ||
        pieces.back().first.stretch != place.stretch ||
        pieces.back().first.row + pieces.back().second <= place.row ||
        period * static_cast<double>(pieces.back().second) > kLongestRun)
      pieces.emplace_back(place, 0);
    auto& [first, length] = pieces.back();
    time -= period * static_cast<double>(length);
    length = place.row + rows - first.row;
    time += period * static_cast<double>(length);
  }
  const size_t count = std::min(
      pieces.size(), as_count(std::ceil(static_cast<double>(pieces.size()) * kMostTime / time)));
  std::vector<ServoRun> runs;
  for (size_t k = 0; k < count; ++k) {
    const auto& [place, rows] = pieces[k * pieces.size() / count];
    const Recording& recording = recordings[place.recording];
    runs.push_back(run_of(recording.stretches[place.stretch], mending, recording.period, place.row,
                          rows, as_count(std::ceil(kFinestPeriod / recording.period - 1e-6))));
  }
  return runs;
}

// The mean square of the distance to the set points, but for what a softer servo would sag by.
double mean_miss(const std::vector<std::vector<JointRun>>& runs, size_t joint, const Link& link) {
  constexpr double kSoftest = 6;
  Vector misses, loads;
  for (const std::vector<JointRun>& run : runs) {
    for (const JointRun::Row& row : run[joint].rows) {
      misses.push_back(row.set_point - row.position);
      loads.push_back(row.load);
    }
  }
  if (misses.empty()) return 0;
  add_multiple(-std::clamp(dot(misses, loads) / (dot(loads, loads) + 1e-300), 0.0,
                           kSoftest / link.servo.stiffness),
               loads, misses);
  return dot(misses, misses) / static_cast<double>(misses.size());
}

}  // namespace

void check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, bool knows_unit) {
  constexpr double kFarOutside = 0.3, kLeastTravel = 0.05;
  std::vector<std::vector<JointRun>> runs;
  for (const ServoRun& run : runs_to_search(recordings, mending, true))
    runs.push_back(joint_runs(run, model));
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const std::string name = excerpt(model.names[j]);
    const auto [positions, set_points] = whole_series(recordings, mending, j);
    const Interval span = extent(positions), sent = extent(set_points);
    const bool is_outside = std::max(link.range.low - span.low, span.high - link.range.high) >
                            kFarOutside * unit_of(link);
    if (is_outside || (!knows_unit && !link.slides && span.width() > 2 * kTwoPi)) {
      fail(
          "the position of \"{}\" runs from {:.4g} to {:.4g}, {}. Say its unit with --angle-unit "
          "deg "
          "or rad, and its zero with --position-offset; counts and normalised ranges must be "
          "converted first. If the log is right, pass --trust-log",
          name, span.low, span.high,
          is_outside ? "far outside its range" : "which is several turns");
    }
    if (std::max(span.width(), sent.width()) < kLeastTravel * unit_of(link)) continue;
    // A servo is nearer to its set points than any fixed position is, however it lags.
    const double allowed =
        1.5 * std::max(variance(positions), variance(set_points) / 2) +
        square(std::min(servo_force_limit(link) / link.servo.stiffness, unit_of(link)) / 2);
    if (mean_miss(runs, j, link) < allowed && sent.width() > 0 && span.width() > 0) continue;
    fail(
        "the position of \"{0}\" ({1:.4g} to {2:.4g}) does not follow its set points ({3:.4g} to "
        "{4:.4g}). The two differ in unit, sign or zero, or a column is another joint's; name it "
        "with --column {0}.goal_position=NAME. If the log is right, pass --trust-log",
        name, span.low, span.high, sent.low, sent.high);
  }
}

std::vector<Recording> with_plain_servos(std::vector<Recording> recordings,
                                         const NominalModel& model, const Mending& mending) {
  for (Recording& recording : recordings) {
    for (Stretch& stretch : recording.stretches) {
      ServoRun run = run_of(stretch, mending, recording.period, 0, stretch.positions.rows(), 1);
      stretch.forces = plain_set_points(run, model);
      stretch.positions = std::move(run.positions);
    }
  }
  return recordings;
}

LogFit fit_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, size_t samples, const FitOptions& options,
                          const Execution& execution) {
  const double length = window_time_of(model, recordings.front().period);
  check_length(recordings, length);
  const auto samples_of = [&](bool all) {
    const NominalModel found =
        identify_servos(runs_to_search(recordings, mending, all), model, execution.threads);
    ResidualFit data = samples_at(with_plain_servos(recordings, found, mending),
                                  all ? window_places(recordings, samples, length)
                                      : split_places(recordings, length, samples, false),
                                  found, Mending(model.size()));
    data.nominal = model;
    adopt_servos(data, found);
    data.noise.resize(model.size());
    return data;
  };
  const auto replayed = [&](bool held) {
    return replayed_places(recordings, split_places(recordings, kWindowTime, SIZE_MAX, held));
  };
  const std::vector<WindowPlace> seen = replayed(false);
  const auto fit_to = [&](ResidualFit data, double prior_scale) {
    data.prior_scale = prior_scale;
    Fit fit = fit_residual(std::move(data), options, execution.part(1.0 / 3));
    const std::vector<JointQuality> quality = assess_by_replay(fit, recordings, seen, mending);
    take_free_errors(fit, quality);
    return std::pair(fit, typical_error(quality));
  };
  // Where joints stick and slip, windows make an arm too light. So they may correct what the
  // servos' search has found only if that clearly pays.
  constexpr double kHardlyAtAll = 0.01, kClearGain = 0.8;
  const ResidualFit part = samples_of(false);
  const auto [corrected, corrected_error] = fit_to(part, 1);
  const auto [kept, kept_error] = fit_to(part, kHardlyAtAll);
  const bool corrects = corrected_error < kClearGain * kept_error;
  LogFit result{
      fit_to(samples_of(true), corrects ? 1 : kHardlyAtAll).first, length, replayed(true), {}};
  result.quality =
      assess_by_replay(corrects ? corrected : kept, recordings, result.held_back, mending);
  take_free_errors(result.fit, result.quality);
  return result;
}

}  // namespace surestep
