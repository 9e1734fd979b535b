#include "core/control/contact/giving_way.h"

#include "core/base/solve.h"

namespace surestep {
namespace {

// Lengths are in reaches of the arm. A radian counts as this much.
constexpr double kRadian = 0.25;
constexpr double kFastest = 1, kFastestPush = 0.25, kFastestReturn = 0.06,
                 kSlowestReturn = 0.002;  // a second
constexpr double kFarthestPush = 0.15;

}  // namespace

GivingWay::GivingWay(const ServoDesign& design, double reach)
    : limit_(design.task.contact_force.value_or(kInfinity)),
      reach_(reach),
      way_(design.plant.joints.size()),
      velocities_(way_) {}

bool GivingWay::is_pushed_too_far(const Whole& whole) const {
  return whole.pushed > kFarthestPush * reach_;
}

Screw GivingWay::at_tool(const ToolKinematics& kinematics, ConstSpan joints) const {
  Screw sum{};
  for (size_t k = 0; k < kinematics.columns().size(); ++k) {
    const auto& [linear, angular] = kinematics.columns()[k];
    const double value = joints[kinematics.chain().links[k].joint];
    sum = {sum[0] + linear * value, sum[1] + angular * value};
  }
  return sum;
}

// Damped least squares, in which the place counts far more than the orientation.
void GivingWay::find_way(const ToolKinematics& kinematics, size_t part, const Vec3& direction) {
  constexpr double kPlaceDamping = 0.01, kTurnDamping = 0.1;
  const auto& links = kinematics.chain().links;
  const auto scaled = [&](size_t k) {
    const auto& [linear, turn] = kinematics.columns()[k];
    const Vec3 move = linear * (links[k].slides ? 1 : 1 / reach_);
    return std::array{move.x, move.y, move.z, turn.x, turn.y, turn.z};
  };
  std::array<double, 36> gram{};
  for (size_t k = 0; k < links.size(); ++k) {
    const auto column = scaled(k);
    for (size_t entry = 0; entry < gram.size(); ++entry)
      gram[entry] += column[entry / 6] * column[entry % 6];
  }
  for (size_t a = 0; a < 6; ++a) gram[7 * a] += square(a < 3 ? kPlaceDamping : kTurnDamping);
  std::ranges::fill(way_, 0.0);
  if (!invert_in_place(gram, 6)) return;
  const Vec3 unit = direction * (part == 0 ? 1 / reach_ : 1);
  std::array<double, 6> wanted{}, weights{};
  std::ranges::copy(std::array{unit.x, unit.y, unit.z}, &wanted[3 * part]);
  multiply(gram, wanted, weights);
  for (size_t k = 0; k < links.size(); ++k)
    way_[links[k].joint] = dot(scaled(k), weights) * (links[k].slides ? reach_ : 1);
}

// A force that swings, or that is within its own uncertainty as near a singular pose, is the arm's
// own. A reference that answered it would keep it going.
bool GivingWay::is_credible(Channel& channel, const Moment& now, size_t part) {
  constexpr double kLastingTime = 0.1, kSteady = 0.67, kOfUncertainty = 0.5;
  const Vec3& felt = now.wrench.value[part];
  const double share = lag_share(now.elapsed, kLastingTime);
  channel.lasting = channel.lasting + (felt - channel.lasting) * share;
  channel.usual += share * (felt.norm() - channel.usual);
  return channel.lasting.dot(channel.direction) > kSteady * channel.usual &&
         channel.smoothed.dot(channel.direction) >
             kOfUncertainty * now.estimator.uncertainty(part, channel.direction);
}

std::optional<GivingWay::Press> GivingWay::find_press(Channel& channel, const Moment& now,
                                                      size_t part) const {
  constexpr double kSmoothingTime = 0.02, kPressedTime = 0.1;
  constexpr double kLever = 0.04;  // of the reach, at which the limit makes the limiting moment
  const Vec3& felt = now.wrench.value[part];
  channel.smoothed =
      channel.smoothed + (felt - channel.smoothed) * lag_share(now.elapsed, kSmoothingTime);
  const double size = channel.smoothed.norm() + 1e-100,
               limit = part == 0 ? limit_ : std::max(kLever * reach_ * limit_, now.wrench.bound[1]);
  if (size > limit / 2 || channel.pressed == 0) channel.direction = channel.smoothed * (1 / size);
  const Vec3& direction = channel.direction;
  // Friction that is overcompensated pushes too, and would keep an arm that has given way going.
  const double excess =
      std::min(now.opposed[part].dot(direction), 1.5 * felt.dot(direction)) - limit;
  const bool may_give = is_credible(channel, now, part) && now.may_give;
  // A gear that knocks is over sooner.
  constexpr double kKnockTime = 0.005;
  channel.beyond = excess > 0 && may_give ? channel.beyond + now.elapsed : 0;
  const bool begins = channel.beyond > (channel.pressed > 0 ? 0 : kKnockTime) &&
                      (now.is_felt || channel.pressed > 0) && size > limit / 2 &&
                      now.wrench.unanswered[part] < felt.norm() / 2;
  if (size < limit / 2 || !may_give) channel.pressed *= 1 - lag_share(now.elapsed, kPressedTime);
  if (channel.speed > 0 || begins) channel.pressed = 1;
  if (channel.pressed >= 0.01) return Press{size, excess, may_give};
  channel.speed = channel.pressed = channel.drift = 0;
  return std::nullopt;
}

void GivingWay::steer_channel(const State& state, const Moment& now, size_t part,
                              const Screw& offset, const Screw& velocity) {
  constexpr double kAnswerTime = 0.005, kArrivalTime = 0.05;
  Channel& channel = state.whole.channels[part];
  const std::optional<Press> press = find_press(channel, now, part);
  if (!press) return;
  const auto [size, excess, may_give] = *press;
  const Vec3& direction = channel.direction;
  const double unit = part == 0 ? 1 : 1 / (kRadian * reach_);
  find_way(now.estimator.kinematics(), part, direction);
  double damping = 1e-100, relief = 0;
  for (size_t j = 0; j < way_.size(); ++j) {
    damping += way_[j] * dot(now.damping.subspan(j * way_.size(), way_.size()), way_);
    relief += way_[j] * now.observers[j].force();
  }
  // A blow on another link looks like a wrench on the tool too, and must not be leaned into.
  const bool gives = may_give && (relief > 0 || channel.speed > 0);
  double along = velocity[part].dot(direction);
  if (now.is_at_range) along = std::max(along, channel.speed);
  const double back = channel.pressed * std::clamp(offset[part].dot(direction) / kArrivalTime, 0.0,
                                                   kFastestReturn * reach_ * unit);
  const double allowed = size > now.wrench.bound[part] ? kFastestPush : kFastestReturn;
  const double fastest = gives ? channel.speed - along + allowed * reach_ * unit : 0;
  // A force that was constant would let the arm bounce on the obstacle, so some damping is kept.
  // It must soon let go of a stroke that speeds up, which it would answer with a force.
  constexpr double kKeptDamping = 0.4, kDriftTime = 0.15;
  const double swing =
      at_tool(now.estimator.kinematics(), now.velocities)[part].dot(direction) - channel.drift;
  channel.drift += lag_share(now.elapsed, kDriftTime) * swing;
  channel.speed = std::clamp(channel.speed + lag_share(now.elapsed, kAnswerTime) *
                                                 (excess / damping - kKeptDamping * swing),
                             -back, std::clamp(fastest, 0.0, kFastest * reach_ * unit));
  for (size_t j = 0; j < way_.size(); ++j) state.speeds[j] += channel.speed * way_[j];
  state.whole.pushed += channel.pressed * now.elapsed * along / unit;
}

void GivingWay::steer(const State& state, const Moment& now) {
  constexpr double kFreeRate = 4, kPressedRate = 0.5;  // at which an offset fades, in 1/s
  Whole& whole = state.whole;
  for (size_t j = 0; j < way_.size(); ++j) velocities_[j] = now.commands[j].reference.velocity;
  const Screw offset = at_tool(now.estimator.kinematics(), state.offsets),
              velocity = at_tool(now.estimator.kinematics(), velocities_);
  std::ranges::fill(state.speeds, 0.0);
  for (size_t part = 0; part < 2; ++part) steer_channel(state, now, part, offset, velocity);

  double squares = 0;
  for (const ToolChain::Link& link : now.estimator.kinematics().chain().links)
    squares += square(state.offsets[link.joint] * (link.slides ? 1 / reach_ : kRadian));
  const double away = std::hypot(offset[0].norm() / reach_, kRadian * offset[1].norm()),
               size = std::max(away, std::sqrt(squares)),
               pressed = std::max(whole.channels[0].pressed, whole.channels[1].pressed);
  whole.pushed = std::clamp(whole.pushed, 0.0, away * reach_);
  const double speed = std::min(
      std::lerp(kFreeRate * size + kSlowestReturn, kPressedRate * size, pressed), kFastestReturn);
  whole.is_off_target = pressed > 0 || size > speed * now.elapsed ? 1 : 0;
  whole.distance = whole.is_off_target * offset[0].norm();
  for (size_t j = 0; j < way_.size(); ++j) {
    if (whole.is_off_target == 0) state.offsets[j] = 0;
    state.speeds[j] -= state.offsets[j] * speed / (size + 1e-100);
  }
}

}  // namespace surestep
