#include "core/control/contact/touch.h"

#include "core/base/fail.h"

namespace surestep {
namespace {

// Longer than a window of the learner, so that none with a touch in it is learned from.
constexpr double kFeltTime = 0.3;
constexpr double kUsualTime = 2;

}  // namespace

Touch::Touch(const ServoDesign& design, double reach)
    : has_limit_(design.task.contact_force),
      way_(design, reach),
      forces_(design.plant.joints.size()),
      damping_(has_limit_ ? forces_.size() * forces_.size() : 0),
      explained_(forces_.size()) {
  if (design.task.tool_chain) estimator_.emplace(design, reach);
}

void Touch::forget(const State& state) {
  Whole& whole = state.whole;
  whole.force = {};
  whole.way = {};
  whole.bound = whole.felt_time = whole.is_overpowered = 0;
  for (ForceObserver& observer : state.observers) observer.stages = {};
  std::ranges::fill(state.offsets, 0.0);
  std::ranges::fill(state.speeds, 0.0);
}

void Touch::suspend(const State& state) {
  state.whole.force = {};
  std::ranges::fill(state.speeds, 0.0);
}

// A mass that is measured changes a little in each step, and no window would ever be judged.
void Touch::declare(Whole& whole, const Payload& payload, const NominalModel& model) {
  constexpr double kShare = 0.05, kOfArm = 0.002, kNear = 0.005;
  const Payload& last = whole.declared;
  const bool is_same =
      std::abs(payload.mass - last.mass) <= std::max(kShare * last.mass, kOfArm * model.mass()) &&
      (last.mass == 0 || (payload.centre - last.centre).norm() < kNear);
  if (!is_same) whole.declared = payload;
}

void Touch::take_strain(Whole& whole) const {
  if (expects_force(whole)) whole.felt_time = kFeltTime;
}

void Touch::advance(const State& state, double elapsed) {
  for (size_t j = 0; state.whole.gives_way() && j < state.offsets.size(); ++j)
    state.offsets[j] += elapsed * state.speeds[j];
}

bool Touch::notice(const State& state, const Moment& now) const {
  Whole& whole = state.whole;
  bool is_felt = false;
  for (size_t j = 0; j < forces_.size(); ++j) {
    ForceObserver& observer = state.observers[j];
    const double own = forces_[j].friction + std::hypot(forces_[j].model, observer.noise());
    const auto is_beyond = [&] { return std::abs(observer.force()) > own; };
    observer.take(forces_[j].unexplained, now.elapsed, !is_beyond() && !whole.gives_way());
    is_felt |= is_beyond();
  }
  if (!now.is_alarmed) whole.is_overpowered = 0;
  const bool is_new_load = !(whole.declared == whole.believed);
  whole.felt_time = (expects_force(whole) && (is_felt || whole.gives_way())) || is_new_load
                        ? kFeltTime
                        : std::max(whole.felt_time - now.elapsed, 0.0);
  return is_felt;
}

void Touch::explain(const Whole& whole, const Wrench& wrench) {
  std::ranges::fill(explained_, 0.0);
  if (!whole.is_touching() ||
      (!whole.gives_way() && !(wrench.unanswered[0] < wrench.value[0].norm() / 2)))
    return;
  const ToolKinematics& kinematics = estimator_->kinematics();
  for (size_t k = 0; k < kinematics.columns().size(); ++k) {
    const auto& [linear, angular] = kinematics.columns()[k];
    explained_[kinematics.chain().links[k].joint] =
        linear.dot(wrench.value[0]) + angular.dot(wrench.value[1]);
  }
}

void Touch::feel(const State& state, const Moment& now) {
  constexpr double kAcceleration = 0.2;  // of a load, in gravities
  Whole& whole = state.whole;
  const bool is_felt = notice(state, now);
  if (!estimator_) return;
  const Wrench wrench =
      estimator_->estimate(now.seen.positions, state.observers, forces_, whole.force.norm());
  whole.force = wrench.value[0] + now.learned_weight;
  const double bound = wrench.bound[0] + kAcceleration * now.learned_weight.norm();
  whole.bound = is_usable(bound) ? bound : -1;
  if (!has_limit_) return;
  if (!whole.is_touching() && whole.bound > 0) {
    whole.free_time = std::min(whole.free_time + now.elapsed, kUsualTime);
    whole.usual_bound += std::min(now.elapsed / whole.free_time, 1.0) * (bound - whole.usual_bound);
  }
  explain(whole, wrench);
  if (!whole.is_touching() && !whole.gives_way()) {
    whole.way.channels = {};
    for (size_t part = 0; part < 2; ++part) whole.way.channels[part].smoothed = wrench.value[part];
    return;
  }
  way_.steer({whole.way, state.offsets, state.speeds},
             {*estimator_, wrench, estimator_->opposed(forces_), state.observers, now.commands,
              now.seen.velocities, damping_, now.elapsed, is_felt, whole.is_overpowered == 0,
              now.is_at_range});
  if (!way_.is_pushed_too_far(whole.way)) return;
  whole.is_overpowered = 1;
  whole.felt_time = whole.way.pushed = 0;
}

std::string resolution_warning(const Touch::Whole& touch, const Task& task) {
  if (touch.free_time < kUsualTime || !(touch.usual_bound > task.contact_force.value_or(kInfinity)))
    return "";
  const double step = std::pow(10, std::floor(std::log10(touch.usual_bound)) - 1);
  return fmt::format(
      "contact_force = {:g} is below what the force's estimate can resolve in this motion, so the "
      "tool may press harder than that; the least that it resolves is {:g} N",
      task.contact_force.value_or(0), step * std::ceil(touch.usual_bound / step));
}

Payload payload_at(const ServoDesign& design, double mass, ConstSpan centre) {
  constexpr double kFarthest = 100;
  if (!Payload::is_mass(mass))
    fail("mass = {:g} is not valid: it must be from 0 to {:g} kg", mass, Payload::kHeaviest);
  if (!learns(design.method) || !design.plant.nominal)
    fail("a payload is declared to a method that learns, under the residual scheme");
  const std::shared_ptr<const ToolChain>& chain = design.task.tool_chain;
  if (!chain) {
    if (!centre.empty())
      fail("a payload's centre is in the tool's frame, so it needs the key tool");
    return {mass, design.plant.nominal->tool};
  }
  if (chain->links.back().joint + 1 != design.plant.joints.size()) {
    fail("a payload lies on the link of the last driven joint, \"{}\", and the tool does not",
         excerpt(design.plant.joints.back().name));
  }
  if (centre.empty()) return {mass, chain->point};
  if (centre.size() != 3 || !(Vec3{centre[0], centre[1], centre[2]}.norm() <= kFarthest))
    fail("a payload's centre is not valid: it must be x, y and z, within {:g} m", kFarthest);
  return {mass, chain->point + chain->turn * Vec3{centre[0], centre[1], centre[2]}};
}

}  // namespace surestep
