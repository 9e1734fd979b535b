#include "core/logs/log_fit.h"

#include <algorithm>

#include "core/base/fail.h"

namespace surestep {
namespace {

constexpr std::array kWindowLengths{kWindowTime, 2 * kWindowTime, 4 * kWindowTime};
constexpr double kStretches = 8;  // of which every fourth is held back
constexpr size_t kFewestWindows = 16, kMostJudgedWindows = 2000;
constexpr double kClearGain = 0.85;  // that a longer window must bring

class LogFitter {
 public:
  LogFitter(const std::vector<Recording>& recordings, const NominalModel& model,
            const Mending& mending, size_t samples, const FitOptions& options)
      : recordings_(recordings),
        model_(model),
        mending_(mending),
        samples_(samples),
        options_(options) {}

  std::vector<WindowPlace> places(double length, size_t most, bool held) const {
    return split_places(recordings_, length, most, held);
  }

  ResidualFit samples(std::span<const WindowPlace> at) const {
    return samples_at(recordings_, at, model_, mending_);
  }

  // With `all`, it learns from the stretches that are otherwise held back too.
  Fit fit(double length, bool all, const Execution& execution) const {
    const auto chosen = [&](double own, size_t most) {
      return all ? window_places(recordings_, most, own) : places(own, most, false);
    };
    ResidualFit data = samples(chosen(length, samples_));
    data.noise = recorded_noise(recordings_, mending_);
    Fit fit = fit_residual(std::move(data), options_, execution);
    if (length == kWindowTime) return fit;
    auto rough = std::make_shared<ResidualFit>(*fit.residual);
    for (const JointQuality& joint :
         assess_fit(fit, samples(chosen(kWindowTime, kMostJudgedWindows))))
      rough->roughness.push_back(joint.fit_error());
    fit.residual = rough;
    return fit;
  }

 private:
  const std::vector<Recording>& recordings_;
  const NominalModel& model_;
  const Mending& mending_;
  size_t samples_;
  const FitOptions& options_;
};

// Whether some joint's labels jump about by more than a small share of its force.
bool rattles(const std::vector<JointQuality>& joints) {
  constexpr double kSmallShare = 0.05;
  return std::ranges::any_of(joints, [](const JointQuality& joint) {
    return joint.fit_error(true) > std::max(kSmallShare * std::sqrt(variance(joint.measured)),
                                            joint.nominal_error(true) / 2);
  });
}

}  // namespace

std::vector<WindowPlace> split_places(const std::vector<Recording>& recordings, double length,
                                      size_t most, bool held) {
  std::vector<Vector> starts;  // of each stretch, with all laid end to end
  double total = 0;
  for (const Recording& recording : recordings) {
    starts.emplace_back();
    for (const Stretch& stretch : recording.stretches) {
      starts.back().push_back(total);
      total += static_cast<double>(stretch.positions.rows()) * recording.period;
    }
  }
  std::vector<WindowPlace> all = window_places(recordings, most, length);
  const auto is_held = [&](double time) {
    return static_cast<size_t>(time / total * kStretches) % 4 == 2;
  };
  std::erase_if(all, [&](const WindowPlace& place) {
    const double start = starts[place.recording][place.stretch] +
                         static_cast<double>(place.row) * recordings[place.recording].period;
    return is_held(start) != held || is_held(start + length) != held;
  });
  return all;
}

void check_length(const std::vector<Recording>& recordings, double length) {
  const size_t count = window_places(recordings, kMostJudgedWindows, length).size();
  if (count < kFewestWindows || split_places(recordings, length, kMostJudgedWindows, true).empty())
    fail("the log gives {} samples of {:g} s, and a fit needs at least {}; record for longer",
         count, length, kFewestWindows);
}

LogFit fit_recordings(const std::vector<Recording>& recordings, const NominalModel& model,
                      const Mending& mending, size_t samples, const FitOptions& options,
                      const Execution& execution) {
  const LogFitter fitter(recordings, model, mending, samples, options);
  LogFit result{{}, kWindowTime, fitter.places(kWindowTime, kMostJudgedWindows, true), {}};
  check_length(recordings, kWindowTime);
  const ResidualFit labels = fitter.samples(result.held_back);
  const ResidualFit calm_labels =
      fitter.samples(fitter.places(kWindowLengths.back(), kMostJudgedWindows, true));
  const Fit first = fitter.fit(kWindowTime, false, execution.part(0.5));
  result.quality = assess_fit(first, labels);
  if (rattles(result.quality) && calm_labels.samples.rows() >= kFewestWindows / 2) {
    // Short labels alone would favour the arm that is too light, and long ones hide its friction.
    const auto error_of = [&](const Fit& fit) {
      return std::sqrt(typical_error(assess_fit(fit, calm_labels)) *
                       typical_error(assess_fit(fit, labels)));
    };
    double least = error_of(first);
    for (const double length : std::span(kWindowLengths).subspan(1)) {
      try {
        const Fit trial = fitter.fit(length, false, {execution.threads, {}});
        const double error = error_of(trial);
        if (!(error < kClearGain * least)) continue;
        least = error;
        result.window = length;
        result.quality = assess_fit(trial, labels);
      } catch (const InputError&) {
        break;  // too few labels of that length
      }
    }
  }
  result.fit = fitter.fit(result.window, true, execution.part(0.5));
  return result;
}

}  // namespace surestep
