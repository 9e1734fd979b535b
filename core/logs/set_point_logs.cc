#include "core/logs/set_point_logs.h"

#include "core/learning/identify/joint_run.h"
#include "core/learning/identify/servo_identification.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/streams.h"
#include "core/logs/servo_replay.h"
#include "core/logs/servo_runs.h"

namespace surestep {
namespace {

// It keeps the larger of these and those that it has.
void take_free_errors(Fit& fit, const std::vector<JointQuality>& joints) {
  const auto own = std::make_shared<ResidualFit>(*fit.residual);
  own->free_errors.resize(joints.size());
  for (size_t j = 0; j < joints.size(); ++j)
    own->free_errors[j] = std::max(own->free_errors[j], joints[j].large_error(joints[j].predicted));
  fit.residual = own;
}

}  // namespace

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
