#include "core/base/fail.h"
#include "core/dynamics/spatial.h"
#include "scenarios/program/model/urdf_tree.h"

namespace surestep {
namespace {

// Exporters write 0 or −1 for a limit that they do not know.
std::optional<double> known_limit(const XmlTree& joint, const char* name) {
  const std::optional<double> limit = number_at(joint, "limit", name);
  return limit > 0.0 && limit < 1e9 ? limit : std::nullopt;
}

void drop_limits(XmlTree& joint, const Names& names) {
  const auto attributes = joint.get_child_optional("limit.<xmlattr>");
  for (const std::string& name : attributes ? names : Names{}) attributes->erase(name);
}

Vec3 point_at(const XmlTree& element, const std::string& path, const std::string& name,
              const Vec3& usual) {
  const Names words = split(text_at(element, path, name));
  if (words.size() != 3) return usual;
  return {parse_number(words[0]).value_or(0), parse_number(words[1]).value_or(0),
          parse_number(words[2]).value_or(0)};
}

void lock(XmlTree& joint, double position) {
  const bool slides = text_at(joint, "", "type") == "prismatic";
  joint.put(attribute_path("", "type"), "fixed");
  if (position == 0) return;
  const Vec3 angles = point_at(joint, "origin", "rpy", {}),
             given = point_at(joint, "axis", "xyz", {1, 0, 0});
  const Vec3 axis = given * (1 / std::max(given.norm(), 1e-12));
  const Rotation turn = Rotation::about({0, 0, 1}, angles.z) *
                        Rotation::about({0, 1, 0}, angles.y) * Rotation::about({1, 0, 0}, angles.x);
  if (slides) {
    const Vec3 place = point_at(joint, "origin", "xyz", {}) + turn * axis * position;
    joint.put(attribute_path("origin", "xyz"), exact_text(Vector{place.x, place.y, place.z}));
    return;
  }
  const Rotation whole = turn * Rotation::about(axis, position);
  const Vec3 x = whole * Vec3{1, 0, 0}, y = whole * Vec3{0, 1, 0}, z = whole * Vec3{0, 0, 1};
  // At a pitch of a quarter turn, the yaw can take the roll's part too.
  const double level = std::hypot(x.x, x.y);
  const Vector found =
      level > 1e-9 ? Vector{std::atan2(y.z, z.z), std::atan2(-x.z, level), std::atan2(x.y, x.x)}
                   : Vector{0, std::atan2(-x.z, level), std::atan2(-y.x, y.y)};
  joint.put(attribute_path("origin", "rpy"), exact_text(found));
}

class JointMender {
 public:
  explicit JointMender(Urdf& urdf) : urdf_(urdf) {}

  void mend(XmlTree& joint) {
    const std::string name = text_at(joint, "", "name"), type = text_at(joint, "", "type");
    if (type == "fixed") fixed_[name] = 0;
    if (type != "revolute" && type != "continuous" && type != "prismatic") return;
    const bool mimics = !text_at(joint, "mimic", "joint").empty();
    type == "continuous" ? drop_limits(joint, {"lower", "upper"}) : mend_range(joint, name, mimics);
    if (text_at(joint, "", "type") == "fixed") return;
    if (const auto speed = known_limit(joint, "velocity")) urdf_.speed_limits[name] = *speed;
    if (!known_limit(joint, "effort")) {
      urdf_.without_effort.push_back(name);
      if (number_at(joint, "limit", "effort") < 0.0) drop_limits(joint, {"effort"});
    }
    for (const char* term : {"damping", "friction"}) {
      if (number_at(joint, "dynamics", term).value_or(0) >= 0) continue;
      set_number(joint, "dynamics", term, 0);
      driving_.push_back(name);
    }
  }

  // Returns whether it has fixed the joint, which others may mimic in turn.
  bool fix_mimic(XmlTree& joint) {
    const std::string name = text_at(joint, "", "name");
    const auto leader = fixed_.find(text_at(joint, "mimic", "joint"));
    if (leader == fixed_.end() || fixed_.contains(name)) return false;
    lock(joint,
         fixed_[name] = number_at(joint, "mimic", "multiplier").value_or(1) * leader->second +
                        number_at(joint, "mimic", "offset").value_or(0));
    joint.erase("mimic");
    urdf_.speed_limits.erase(name);
    for (Names* names : {&urdf_.without_effort, &unlimited_, &softened_, &driving_})
      std::erase(*names, name);
    mimics_.push_back(name);
    return true;
  }

  void tell() const {
    const auto say = [&](const Names& joints, const char* what) {
      if (!joints.empty())
        urdf_.remarks.push_back(fmt::format("{}: {}.", what, excerpt(join(joints))));
    };
    say(unlimited_, "These joints' ranges are not filled in, so they are taken as unlimited");
    say(softened_, "These joints keep to the soft limits of their <safety_controller>");
    say(mimics_, "These joints mimic one that is fixed or locked, so they are fixed too");
    say(driving_, "These joints' negative damping or friction is taken as 0");
  }

 private:
  void mend_range(XmlTree& joint, const std::string& name, bool mimics) {
    const auto lower = number_at(joint, "limit", "lower"),
               upper = number_at(joint, "limit", "upper");
    const Interval hard{lower.value_or(0), upper.value_or(0)};
    const Interval soft{number_at(joint, "safety_controller", "soft_lower_limit").value_or(0),
                        number_at(joint, "safety_controller", "soft_upper_limit").value_or(0)};
    const bool is_filled_in = known_limit(joint, "effort") || known_limit(joint, "velocity");
    if (hard.width() == 0 && (lower || upper) && is_filled_in && !mimics) {
      urdf_.locked.push_back(name);
      fixed_[name] = hard.low;
      return lock(joint, hard.low);
    }
    const bool has_hard = hard.width() > 0;
    Interval range = has_hard ? hard : Interval{};
    if (const Interval both{std::max(range.low, soft.low), std::min(range.high, soft.high)};
        soft.width() > 0 && both.width() > 0)
      range = both;
    if (std::isinf(range.width())) return unlimited_.push_back(name);
    if (has_hard && range == hard && lower && upper) return;
    if (range != hard) softened_.push_back(name);
    set_number(joint, "limit", "lower", range.low);
    set_number(joint, "limit", "upper", range.high);
  }

  Urdf& urdf_;
  Names unlimited_, softened_, driving_, mimics_;
  std::map<std::string, double> fixed_;  // and where
};

}  // namespace

void mend_joints(XmlTree& robot, Urdf& urdf) {
  JointMender mender(urdf);
  for (auto& [tag, joint] : robot) {
    if (tag == "joint") mender.mend(joint);
  }
  for (bool has_fixed = true; std::exchange(has_fixed, false);) {
    for (auto& [tag, joint] : robot) has_fixed |= tag == "joint" && mender.fix_mimic(joint);
  }
  mender.tell();
}

}  // namespace surestep
