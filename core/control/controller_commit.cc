// Controller::commit: what follows an update, once the plant's response is known.
#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/controller.h"
#include "core/control/excitation.h"

namespace surestep {
namespace {

// The fit waits this long in its own phase, so that a viewer can say why it is about to pause.
constexpr double kFitNotice = 0.1;

}  // namespace

Names Controller::commit(Span state, const Outcome& outcome) {
  check_size("state", state, layout_.size());
  if (!outcome.rate.empty()) check_size("outcome.rate", outcome.rate, labels_.size());
  if (!outcome.applied.empty()) check_size("outcome.applied", outcome.applied, command_.size());
  Status& now = status_of(state);
  Names warnings;
  if (status().fault != 0 && now.fault == 0) {
    warnings.emplace_back(
        "the state or the set point is not finite; the controller keeps its last set point, and "
        "applies no input while the state is unusable");
  }
  if (status().phase() == Phase::kFailed && now.phase() != Phase::kFailed) {
    warnings.emplace_back(
        "the state holds no valid fit; tracking with the fixed gain, without a guarantee");
  }
  std::copy(next_.begin(), next_.end(), state.begin());
  if (now.started == 0) return warnings;

  if (layout_.delayed_inputs.size > 0) {
    const size_t slot = static_cast<size_t>(now.updates) % kDelaySlots;
    std::copy(command_.begin(), command_.end(),
              &layout_.delayed_inputs(state)[slot * command_.size()]);
  }
  ++now.updates;
  now.phase_time += design_.plant.period;
  audit(state, outcome);

  if (now.phase() == Phase::kExcite) {
    if (sample_is_due(design_, now)) take_sample(state, outcome);
    if (excitation_is_over(design_, now)) now.set_phase(Phase::kFit);
  } else if (now.phase() == Phase::kFit) {
    if (now.phase_time > *design_.options.excite_time + kFitNotice)
      finish_learning(state, warnings);
  } else if (now.capped != 0 && now.warned_of_cap == 0) {
    now.warned_of_cap = 1;
    warnings.push_back(
        fmt::format("the gain is at its cap of {:.3g}, which here certifies a tolerance of {:.3g}, "
                    "not {:g}; use more samples, a wider excitation or a shorter period",
                    now.gain, now.bound / now.gain, design_.options.tolerance));
  }
  return warnings;
}

// Finds the true f = ẋ − g·x(i+1), with the input that was applied, and holds it against the bound.
void Controller::audit(Span state, const Outcome& outcome) {
  Status& now = status_of(state);
  now.constrained = outcome.constrained;
  if (outcome.clipped) now.saturated = 1;
  std::ranges::copy(outcome.applied, layout_.input(state).begin());
  now.model_error = now.violated = outcome.rate.empty() ? kNotANumber : 0;
  if (outcome.rate.empty()) return;
  const size_t joints = command_.size(), size = labels_.size();
  const double* truth = layout_.plant_state(state).data();
  const bool bounded = now.phase() == Phase::kTrack && learns(design_.options.method);
  const size_t first = design_.first_learned();
  for (size_t stage = 0; stage < size; stage += joints) {
    const double* driver =
        stage + joints < size ? truth + stage + joints : layout_.input(state).data();
    for (size_t k = stage; k < stage + joints; ++k) {
      double label = layout_.rate(state)[k] = outcome.rate[k];
      for (size_t j = 0; j < joints; ++j) label -= input_gains_[k * joints + j] * driver[j];
      labels_[k] = label;
      miss_[k] = label - mean_[k];
      if (bounded && k >= first && !(std::abs(miss_[k]) <= half_width_[k])) now.violated = 1;
    }
  }
  now.model_error = tracking_law_.weighted_norm(layout_.law(state), miss_);
}

void Controller::take_sample(Span state, const Outcome& outcome) {
  Status& now = status_of(state);
  const bool has_room =
      now.samples_kept >= 0 && now.samples_kept < static_cast<double>(*design_.options.samples);
  if (outcome.constrained || outcome.rate.empty() || !all_finite(labels_) || !has_room ||
      layout_.samples.size == 0) {
    ++now.samples_left_out;
    return;
  }
  convert_labels(design_, input_gains_, labels_, scratch_);
  Random noise = stream_of(now, Stream::kLabels).fork(now.samples_kept);
  double* row =
      &layout_.samples(state)[static_cast<size_t>(now.samples_kept++) * layout_.sample_width];
  row = std::copy(measured_.begin(), measured_.end(), row);
  for (size_t k = design_.first_learned(); k < labels_.size(); ++k) {
    const double deviation =
        noise.uniform(design_.options.label_noise.low, design_.options.label_noise.high);
    *row++ = labels_[k] + deviation * noise.normal();
  }
}

void Controller::finish_learning(Span state, Names& warnings) {
  try {
    const Fit fit = fit_excitation(design_, layout_, state);
    store_fit(design_, layout_, fit, state);
    for (const FittedModel& model : fit.models) {
      for (const std::string& warning : model.warnings)
        warnings.push_back(model.target + ": " + warning);
    }
  } catch (const std::exception& error) {
    Status& now = status_of(state);
    now.set_phase(Phase::kFailed);
    now.phase_time = now.started = 0;
    warnings.push_back(fmt::format(
        "the fit failed, so tracking uses the fixed gain, without a guarantee: {}", error.what()));
  }
}

}  // namespace surestep
