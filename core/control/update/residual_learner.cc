#include "core/control/residual_learner.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/tuning/loop_probe.h"
#include "core/control/tuning/loop_tuning.h"
#include "core/control/update/inner_state.h"
#include "core/learning/fit/fit_threads.h"
#include "core/learning/identify/long_windows.h"
#include "core/learning/identify/servo_series.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/sticking.h"
#include "core/learning/model/window_forecaster.h"
#include "core/learning/online/task_windows.h"
#include "core/learning/stored_fit.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

double stamp_of_model(const NominalModel& model) {
  Vector stored(1 + flat_model_size(model.size()));
  store_nominal(model, stored);
  return stored[0];
}

ResidualView view_of(const ResidualStore& store) {
  return {store.model, store.rows,         store.noise,  store.numbers, store.loop,
          store.probe, store.long_windows, store.spread, store.task,    store.series};
}

void record_set_points(const ServoDesign& design, const ResidualState& live, Span series,
                       double time) {
  const size_t count = live.joints.size();
  const std::span<const SetPointParts::Memory> memories = InnerState(live).set_points();
  std::array<double, kMostJoints> positions{}, held{};
  for (size_t j = 0; j < count; ++j) {
    positions[j] = live.joints[j].position;
    held[j] = memories[j].drive.sent_before;
  }
  if (series.empty() || live.status.has_measured == 0) return;
  ServoSeries(design.plant.period, design.learning.excite_time, count)
      .take(series, memories[0].drive.readings, time, positions, held);
}

}  // namespace

// What tracking needs of a fit. Making it takes far longer than an update may.
struct ResidualLearner::Prepared {
  Prepared(const ServoDesign& design, const Fit& fit)
      : arm(fit, design.method, design.plant.period),
        watch(arm, design.learning.online),
        noise(fit.residual->noise),
        tuning(std::make_shared<LoopTuning>(design, *fit.residual, arm.learned())) {
    Vector variances;
    for (const JointFindings& found : tuning->findings)
      variances.push_back(found.watching_variance);
    arm.forecaster().allow_for(design.sends_set_points() ? least_servo_variances(arm.nominal())
                                                         : variances);
  }

  ArmModel arm;
  ChangeWatch watch;
  std::vector<SensorNoise> noise;
  std::shared_ptr<const LoopTuning> tuning;
};

double fit_pause(const ServoDesign& design) {
  constexpr double kPerJoint = 0.4;  // about twice what the usual samples take on a desktop
  const double size = static_cast<double>(design.learning.samples) / kUsualWindows;
  return std::clamp(kPerJoint * static_cast<double>(design.plant.joints.size()) * square(size), 0.1,
                    10.0);
}

void store_fit(const ServoDesign& design, const Fit& fit, const RunClock& clock,
               const ResidualLearner::State& state) {
  state.fit_stamp = store_residual_fit(design, fit, state.store);
  state.kept = static_cast<double>(fit.residual->samples.rows());
  clock.begin_tracking(Phase::kTrack);
}

ResidualLearner::ResidualLearner(const ServoDesign& design, const std::optional<Fit>& saved_fit)
    : shape_(window_shape(design.plant)),
      nominal_(*design.plant.nominal, design.plant.period),
      model_stamp_(stamp_of_model(*design.plant.nominal)),
      is_saved_(learns(design.method) && !design.learning.fit.empty()),
      probe_(Hidden<LoopProbe>::make(design)),
      long_windows_(Hidden<LongWindows>::make(
          design.plant.period, window_count(design.plant, design.learning.excite_time))),
      judging_steps_(judging_steps(design.plant.period)),
      spare_(InnerState::size(design.plant.joints.size())),
      explained_(design.plant.joints.size()) {
  if (learns(design.method) && (!is_saved_ || design.learning.online)) prepare_fit_thread();
  if (!is_saved_) return;
  if (!saved_fit)
    throw InputError("options.fit names a fit, so the controller must be given it; use read_fit");
  check_fit(design, *saved_fit, design.learning.fit);
  saved_ = std::make_shared<Prepared>(design, *saved_fit);
  saved_samples_ = saved_fit->residual;
  adopt(*saved_);
}

void ResidualLearner::adopt(Prepared prepared) {
  fitted_ = std::move(prepared.arm);
  watch_ = std::move(prepared.watch);
  noise_ = std::move(prepared.noise);
  tuning_ = std::move(prepared.tuning);
}

ArmModel& ResidualLearner::nominal(const ServoDesign& design, ConstSpan stored_model) {
  if (stored_model[0] == model_stamp_) return nominal_;
  model_stamp_ = stored_model[0];
  try {
    nominal_ = ArmModel(stored_nominal(design, stored_model), design.plant.period);
  } catch (const InputError&) {
    nominal_ = ArmModel(*design.plant.nominal, design.plant.period);  // a host spoiled the state
  }
  return nominal_;
}

ArmModel* ResidualLearner::fitted(const ServoDesign& design, const ResidualView& store, double kept,
                                  double stamp) {
  if (stamp == fit_stamp_ && fitted_) return &*fitted_;
  try {
    // A saved fit is in no state, until it has been renewed.
    adopt(is_saved_ && stamp == 0 ? *saved_
                                  : Prepared(design, stored_residual_fit(design, store, kept)));
  } catch (const InputError&) {
    fitted_.reset();
    return nullptr;
  }
  fit_stamp_ = stamp;
  return &*fitted_;
}

void ResidualLearner::finish(const ServoDesign& design, const RunClock& clock,
                             const ResidualState& live, const State& state, Names& warnings) {
  const bool ended = live.status.window_step >= static_cast<double>(shape_.steps());
  if (ended) live.status.window_step = 0;
  if (clock.phase() == Phase::kExcite && design.sends_set_points()) {
    record_set_points(design, with_inner(live, spare_), state.store.series, clock.time);
  } else if (clock.phase() == Phase::kExcite) {
    listen(with_inner(live, spare_), state, clock.time);
  }
  // On the second update, because MuJoCo's compiler takes one step of its own.
  if (is_saved_ && clock.updates == 2 && !tuning_->warning.empty())
    warnings.push_back(tuning_->warning);
  if (clock.phase() == Phase::kExcite && ended) {
    keep_window(design, clock, live, state);
  } else if (clock.phase() == Phase::kFit) {
    await_fit(design, clock, state, warnings);
  } else if (clock.phase() == Phase::kTrack && fitted_ && state.change) {
    watch(design, with_inner(live, spare_), state, ended);
    if (!state.store.task.empty()) renew_fit(design, clock, live, state, warnings);
  }
}

void ResidualLearner::listen(const ResidualState& live, const State& state, double time) {
  probe_->listen(records_in<LoopProbe::Memory>(state.store.probe), live, time);
  if (state.store.long_windows.empty()) return;
  long_windows_->take(state.store.long_windows, nominal_.nominal(), time, [&](size_t j) {
    const Link& link = nominal_.nominal().links[j];
    const JointMemory& joint = live.joints[j];
    const double dry = link.friction + InnerState(live).laws()[j].friction;
    return LongWindows::Reading{
        joint.position, joint.velocity, live.acting_in(0)[j].force,
        dry * moving_direction(link, joint.velocity) + link.damping[0] * joint.velocity};
  });
}

// Where there are more windows than samples, those kept are spread evenly.
void ResidualLearner::keep_window(const ServoDesign& design, const RunClock& clock,
                                  const ResidualState& live, const State& state) const {
  const double all = window_count(design.plant, design.learning.excite_time);
  const auto wanted = static_cast<double>(design.learning.samples);
  const std::span<Window> rows = records_in<Window>(state.store.rows);
  const size_t joints = live.joints.size();
  if (++live.status.windows * wanted >= (state.kept + 1) * all && state.kept >= 0 &&
      (state.kept + 1) * static_cast<double>(joints) <= static_cast<double>(rows.size())) {
    const auto row = static_cast<size_t>(state.kept++);
    for (size_t j = 0; j < joints; ++j) rows[row * joints + j] = live.joints[j].window;
  }
  if (live.status.windows < all || state.store.noise.empty()) return;
  for (size_t j = 0; j < joints; ++j)
    records_in<SensorNoise>(state.store.noise)[j] = live.joints[j].noise.deviations();
  if (!design.sends_set_points())
    probe_->write_heard(records_in<LoopProbe::Memory>(state.store.probe),
                        records_in<JointResponse>(state.store.loop));
  std::ranges::fill(state.store.spread, 0.0);
  // Until there is a fit, its stamp is that of the samples.
  state.fit_stamp =
      stamp_of({state.store.model, state.store.rows, state.store.noise, ConstSpan(&clock.seed, 1)});
  clock.enter(Phase::kFit);
}

// The model is made from the fit as a state stores it, so that a copy of that state makes the same.
BackgroundFit::Work ResidualLearner::fitting(const ServoDesign& design, double seed,
                                             const State& state,
                                             std::function<ResidualFit()> samples) {
  prepared_ = std::make_shared<std::optional<Prepared>>();
  return [samples = std::move(samples), own = design, seed, prepared = prepared_,
          sizes = view_of(state.store)] {
    ResidualFit data = samples();
    data.robot_adds_gravity = own.task.robot_adds_gravity == Switch::kOn;
    Fit fit = fit_stored_windows(std::move(data), own.learning.statistics, seed);
    Vector model(sizes.model.size()), rows(sizes.rows.size()), noise(sizes.noise.size()),
        numbers(sizes.numbers.size()), loop(sizes.loop.size()), spread(sizes.spread.size());
    const ResidualStore store{model, rows, noise, numbers, loop, {}, {}, spread};
    store_residual_fit(own, fit, store);
    prepared->emplace(own, stored_residual_fit(own, view_of(store),
                                               static_cast<double>(fit.residual->samples.rows())));
    return fit;
  };
}

bool ResidualLearner::take_fit(const ServoDesign& design, double key, bool is_due,
                               const State& state,
                               const std::function<BackgroundFit::Work()>& work) {
  if (!background_.has_begun(key)) background_.begin(key, work());
  if (!is_due || (!waits() && background_.is_running(key, patience_))) return false;
  latest_fit_ = std::make_shared<Fit>(background_.take(key, [&] { return work()(); }));
  fit_stamp_ = state.fit_stamp = store_residual_fit(design, *latest_fit_, state.store);
  state.kept = static_cast<double>(latest_fit_->residual->samples.rows());
  adopt(**std::exchange(prepared_, nullptr));
  return true;
}

void ResidualLearner::renew_fit(const ServoDesign& design, const RunClock& clock,
                                const ResidualState& live, const State& state, Names& warnings) {
  const size_t joints = live.joints.size(),
               rows = state.store.rows.size() / joints / kDoublesIn<Window>;
  const TaskWindows task(state.store.task, joints);
  if (task.calls_for_renewal()) {
    task.whole.due = clock.updates + fit_pause(design) / design.plant.period;
    task.whole.key = stamp_of({state.store.task, ConstSpan(&state.fit_stamp, 1)});
  }
  if (task.whole.due == 0) return;
  const auto work = [&] {
    ResidualFit samples =
        task.joined_to(is_saved_ && state.fit_stamp == 0
                           ? *saved_samples_
                           : stored_samples(design, view_of(state.store), state.kept),
                       rows);
    samples.period = design.plant.period;
    return fitting(design, clock.seed, state, [samples] { return samples; });
  };
  try {
    if (!take_fit(design, task.whole.key, clock.updates >= task.whole.due, state, std::ref(work)))
      return;
    task.end_renewal(as_count(state.kept));
    std::ranges::copy(state.change->settled.all, state.change->present.all.begin());
    const InnerState inner(with_inner(live, spare_));
    inner.held().is_valid = inner.whole().judging_steps_left = live.status.promising = 0;
    warnings.emplace_back(
        "the alarm kept coming back, so the fit has been renewed with the task's own motion; save "
        "it to keep that");
  } catch (const std::exception& error) {
    task.end_renewal(std::nullopt);
    warnings.push_back(
        fmt::format("the alarm keeps coming back, and no new fit could be made: {}", error.what()));
  }
}

void ResidualLearner::await_fit(const ServoDesign& design, const RunClock& clock,
                                const State& state, Names& warnings) {
  const auto work = [&] {
    return fitting(design, clock.seed, state,
                   [data = stored_excitation(design, view_of(state.store), state.kept),
                    delay = design.rounded_delay()] { return with_loop_identified(data, delay); });
  };
  try {
    const bool is_due = clock.time >= design.learning.excite_time + fit_pause(design);
    if (!take_fit(design, state.fit_stamp, is_due, state, std::ref(work))) return;
    clock.begin_tracking(Phase::kTrack);
    const Fit& fit = *latest_fit_;
    if (!tuning_->warning.empty()) warnings.push_back(tuning_->warning);
    for (const FittedModel& model : fit.models) {
      for (const std::string& warning : model.warnings)
        warnings.push_back(model.target + ": " + warning);
    }
  } catch (const std::exception& error) {
    clock.begin_tracking(Phase::kFailed);
    warnings.push_back(fmt::format(
        "the fit failed, so tracking uses the nominal model, and promises nothing{}: {}",
        design.task.contact_force ? ", nor keeps to contact_force" : "", error.what()));
  }
}

}  // namespace surestep
