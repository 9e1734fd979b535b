#pragma once

#include "core/control/design.h"
#include "core/control/residual_state.h"
#include "core/learning/background_fit.h"

namespace surestep {

struct LoopTuning;
class LoopProbe;
class LongWindows;

// The residual servo's slow half: it keeps the excitation's windows, has them fitted, watches for
// change afterwards, and renews the fit if that lacks something. It also caches the models that a
// state stands for.
class ResidualLearner {
 public:
  using State = ResidualLearnerState;

  ResidualLearner(const ServoDesign& design, const std::optional<Fit>& saved_fit);

  // These allocate only when they meet another model or fit.
  ArmModel& nominal(const ServoDesign& design, ConstSpan stored_model);
  // Null if there is no valid fit.
  ArmModel* fitted(const ServoDesign& design, const ResidualView& store, double kept, double stamp);
  // Of the fit that was last returned.
  const SensorNoise& fitted_noise(size_t joint) const { return noise_[joint]; }
  const LoopTuning& loop_tuning() const { return *tuning_; }
  LoopProbe& probe() { return *probe_; }
  // The last one that it made itself.
  const std::shared_ptr<const Fit>& latest_fit() const { return latest_fit_; }
  const WindowShape& shape() const { return shape_; }

  // By default the update at which a fit is due waits for it, so that a run repeats exactly.
  // Otherwise the excitation goes on until the fit is there.
  void set_waiting(bool waits) { set_patience(waits ? kInfinity : 0); }
  bool waits() const { return std::isinf(patience_); }
  // The seconds for which an update may wait.
  void set_patience(double seconds) { patience_ = seconds; }

  // After each update. Adds what the user should hear.
  void finish(const ServoDesign& design, const RunClock& clock, const ResidualState& live,
              const State& state, Names& warnings);

 private:
  struct Prepared;

  void adopt(Prepared prepared);
  BackgroundFit::Work fitting(const ServoDesign& design, double seed, const State& state,
                              std::function<ResidualFit()> samples);
  // False while the fit is not due, or is late and must not be waited for. It throws if that fails.
  bool take_fit(const ServoDesign& design, double key, bool is_due, const State& state,
                const std::function<BackgroundFit::Work()>& work);
  void renew_fit(const ServoDesign& design, const RunClock& clock, const ResidualState& live,
                 const State& state, Names& warnings);
  void listen(const ResidualState& live, const State& state, double time);
  void keep_window(const ServoDesign& design, const RunClock& clock, const ResidualState& live,
                   const State& state) const;
  void await_fit(const ServoDesign& design, const RunClock& clock, const State& state,
                 Names& warnings);
  void take_declaration(const ResidualState& live, const ChangeState& change);
  void watch(const ServoDesign& design, const ResidualState& live, const State& state,
             bool window_ended);
  void judge(const ServoDesign& design, const ResidualState& live, const State& state);

  WindowShape shape_;
  ArmModel nominal_;
  double model_stamp_;
  bool is_saved_;
  std::shared_ptr<const Prepared> saved_;
  std::shared_ptr<const ResidualFit> saved_samples_;
  double fit_stamp_ = 0;
  std::optional<ArmModel> fitted_;
  std::optional<ChangeWatch> watch_;
  std::vector<SensorNoise> noise_;
  std::shared_ptr<const LoopTuning> tuning_;
  Hidden<LoopProbe> probe_;
  Hidden<LongWindows> long_windows_;
  size_t judging_steps_;
  Vector spare_, explained_;
  BackgroundFit background_;
  std::shared_ptr<std::optional<Prepared>> prepared_;  // by the fit's thread, before it ends
  double patience_ = kInfinity;
  std::shared_ptr<const Fit> latest_fit_;
};

// The simulated time that a fit is given before the loop waits for it.
double fit_pause(const ServoDesign& design);
// Puts a fit made under the same design into the state, and starts the tracking.
void store_fit(const ServoDesign& design, const Fit& fit, const RunClock& clock,
               const ResidualLearner::State& state);

}  // namespace surestep
