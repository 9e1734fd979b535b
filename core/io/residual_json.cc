#include "core/io/residual_json.h"

#include "core/dynamics/plant.h"
#include "core/io/nominal_file.h"
#include "core/learning/identify/loop_response.h"
#include "core/learning/model/terms.h"

namespace surestep {
namespace {

constexpr Interval kPhysical{-1e12, 1e12};

// What only an identified servo has.
constexpr std::array<std::pair<const char*, double JointServo::*>, 10> kServoEffects{
    {{"delay", &JointServo::delay},
     {"dead_band", &JointServo::dead_band},
     {"integral_rate", &JointServo::integral_rate},
     {"feed_forward", &JointServo::feed_forward},
     {"speed_limit", &JointServo::speed_limit},
     {"acceleration_limit", &JointServo::acceleration_limit},
     {"load_friction", &JointServo::load_friction},
     {"stiction", &JointServo::stiction},
     {"offset", &JointServo::offset},
     {"roughness", &JointServo::roughness}}};

Json point_json(const Vec3& point) { return {point.x, point.y, point.z}; }

Json range_json(const Interval& range) {
  const auto end = [](double value) { return std::isfinite(value) ? Json(value) : Json(); };
  return Json::array({end(range.low), end(range.high)});
}

Json nominal_json(const NominalModel& model) {
  Json result{{"gravity", point_json(model.gravity)}, {"tool", point_json(model.tool)}};
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    result["joints"].push_back({{"name", model.names[j]},
                                {"type", link.slides ? "slide" : "hinge"},
                                {"parent", link.parent},
                                {"offset", point_json(link.offset)},
                                {"axis", point_json(link.axis)},
                                {"zero", link.zero},
                                {"body", link.body.values},
                                {"lifted", link.lifted.values},
                                {"armature", link.armature},
                                {"friction", link.friction},
                                {"damping", link.damping},
                                {"stiffness", link.stiffness},
                                {"spring_rest", link.spring_rest},
                                {"gear", link.gear},
                                {"range", range_json(link.range)},
                                {"force_range", range_json(link.force_range)}});
    if (std::isfinite(link.speed_limit)) result["joints"].back()["speed_limit"] = link.speed_limit;
    if (link.servo)
      result["joints"].back()["servo"] = {{"stiffness", link.servo.stiffness},
                                          {"damping", link.servo.damping},
                                          {"reach", link.servo.reach}};
    for (const auto& [key, effect] : kServoEffects) {
      if (link.servo.*effect != 0) result["joints"].back()["servo"][key] = link.servo.*effect;
    }
  }
  return result;
}

Vec3 read_point(const Place& place) {
  const Vector values = place.numbers(3, kPhysical);
  return {values[0], values[1], values[2]};
}

Interval read_range(const Place& place) {
  const std::vector<Place> ends = place.list(2, 2);
  return {ends[0].is_null() ? -kInfinity : ends[0].number(),
          ends[1].is_null() ? kInfinity : ends[1].number()};
}

Json loop_json(const JointResponse& response) {
  Json result{{"revealed", response.is_revealed != 0},
              {"delay", response.delay},
              {"lag", response.lag},
              {"doubt", response.doubt},
              {"velocity_lag", response.velocity_lag},
              {"position_noise", response.position_noise},
              {"flex", response.flex},
              {"knocks", response.knocks},
              {"scatter", response.scatter}};
  for (const Tone& tone : response.tones)
    result["tones"].push_back({tone.frequency, tone.real, tone.imaginary, tone.deviation});
  return result;
}

JointResponse read_response(const Place& place) {
  constexpr Interval kTime{0, 1e7};
  JointResponse response{place["revealed"].flag() ? 1.0 : 0.0,
                         place["delay"].number(kTime),
                         place["lag"].number(kTime),
                         place["doubt"].number(kTime),
                         place["velocity_lag"].number({-1e5, 1e5}),
                         place["position_noise"].number({0, 1e12}),
                         place["flex"].number({0, 1e12}),
                         place["knocks"].number({0, 1e12}),
                         place["scatter"].number({0, 1e12}),
                         {}};
  const std::vector<Place> tones = place["tones"].list(kTones, kTones);
  for (size_t k = 0; k < kTones; ++k) {
    const Vector values = tones[k].numbers(4, kPhysical);
    if (!(values[0] > (k > 0 ? response.tones[k - 1].frequency : 0) && values[3] > 0))
      tones[k].refuse("a frequency above the last, two parts, and a deviation above 0");
    response.tones[k] = {values[0], values[1], values[2], values[3]};
  }
  return response;
}

NominalModel read_nominal_model(const Place& place) {
  NominalModel model{{}, {}, read_point(place["gravity"]), read_point(place["tool"])};
  for (const Place& joint : place["joints"].list(1, kMostJoints)) {
    model.names.push_back(joint["name"].text());
    Link& link = model.links.emplace_back();
    const auto fill = [&](auto& values, const char* key) {
      std::ranges::copy(joint[key].numbers(values.size(), kPhysical), values.begin());
    };
    link.slides = joint["type"].one_of<bool>({"hinge", "slide"});
    link.parent = static_cast<int>(joint["parent"].number({-1, kMostJoints}));
    link.offset = read_point(joint["offset"]);
    link.axis = read_point(joint["axis"]);
    link.zero = joint["zero"].number();
    fill(link.body.values, "body");
    fill(link.lifted.values, "lifted");
    link.armature = joint["armature"].number();
    link.friction = joint["friction"].number();
    fill(link.damping, "damping");
    fill(link.stiffness, "stiffness");
    link.spring_rest = joint["spring_rest"].number();
    link.gear = joint["gear"].number();
    link.range = read_range(joint["range"]);
    link.force_range = read_range(joint["force_range"]);
    if (joint.has("speed_limit")) link.speed_limit = joint["speed_limit"].number();
    if (!joint.has("servo")) continue;
    const Place servo = joint["servo"];
    link.servo = {servo["stiffness"].number({1e-12, 1e12}), servo["damping"].number(),
                  servo["reach"].number()};
    for (const auto& [key, effect] : kServoEffects) {
      if (servo.has(key)) link.servo.*effect = servo[key].number(kPhysical);
    }
  }
  model.checked_order();
  return model;
}

}  // namespace

Json matrix_json(const Matrix& matrix) {
  Json rows = Json::array();
  for (size_t i = 0; i < matrix.rows(); ++i)
    rows.push_back(Vector(matrix.row(i).begin(), matrix.row(i).end()));
  return rows;
}

Json residual_json(const ResidualFit& residual) {
  Json result{{"nominal", nominal_json(residual.nominal)},
              {"period", residual.period},
              {"spread", residual.spread},
              {"terms", term_names()},
              {"prior", residual.prior}};
  for (const SensorNoise& noise : residual.noise) {
    result["position_noise"].push_back(noise.position);
    result["velocity_noise"].push_back(noise.velocity);
  }
  if (!residual.roughness.empty()) result["roughness"] = residual.roughness;
  if (!residual.free_errors.empty()) result["free_errors"] = residual.free_errors;
  if (residual.robot_adds_gravity) result["robot_adds_gravity"] = true;
  if (residual.is_physical) result["physical"] = true;
  if (residual.is_behind_gears) result["behind_gears"] = true;
  for (const JointResponse& response : responses_of(residual))
    result["loop"].push_back(loop_json(response));
  for (const GivenJoint& joint : residual.given) {
    result["given"].push_back({{"stiffness", joint.stiffness},
                               {"servo_damping", joint.servo_damping},
                               {"damping", joint.damping},
                               {"armature", joint.armature},
                               {"friction", joint.friction},
                               {"spring", joint.spring}});
  }
  result["samples"] = matrix_json(residual.samples);
  return result;
}

ResidualFit read_residual(const Place& place, const Fit& fit) {
  constexpr Interval kSize{0, 1e12};
  ResidualFit residual;
  residual.nominal = read_nominal_model(place["nominal"]);
  const size_t count = residual.nominal.size();
  residual.period = place["period"].number({0, 1e5});
  residual.spread = place["spread"].number({0, 1e5});
  // The first fits did not name their terms.
  const Names terms = place.has("terms") ? place["terms"].names(0, 1000)
                                         : Names{"link", "payload",   "armature", "viscous",
                                                 "dry",  "breakaway", "offset"};
  residual.prior = prior_from_stored(
      terms, place["prior"].numbers(stored_prior_size(terms, count), kSize), count);
  const Vector positions = place["position_noise"].numbers(count, kSize),
               velocities = place["velocity_noise"].numbers(count, kSize);
  for (size_t j = 0; j < count; ++j) residual.noise.push_back({positions[j], velocities[j]});
  if (place.has("roughness")) residual.roughness = place["roughness"].numbers(count, kSize);
  if (place.has("free_errors")) residual.free_errors = place["free_errors"].numbers(count, kSize);
  const auto flag = [&](const char* key) { return place.has(key) && place[key].flag(); };
  residual.robot_adds_gravity = flag("robot_adds_gravity");
  residual.is_physical = flag("physical");
  residual.is_behind_gears = flag("behind_gears");
  for (const Place& joint :
       place.has("loop") ? place["loop"].list(count, count) : std::vector<Place>())
    residual.loop.append(doubles_of(read_response(joint)));
  for (const Place& joint :
       place.has("given") ? place["given"].list(count, count) : std::vector<Place>()) {
    if (!residual.nominal.has_servos()) joint.refuse("only in a fit of servos");
    residual.given.push_back({joint["stiffness"].number({1e-12, 1e12}),
                              joint["servo_damping"].number(kSize),
                              joint["damping"].number(kPhysical), joint["armature"].number(kSize),
                              joint["friction"].number(kSize), joint["spring"].number(kPhysical)});
  }
  residual.samples = place["samples"].matrix(kMostWindows, count * kDoublesIn<Window>, kPhysical);
  const auto belongs = [&](const FittedModel& model) {
    return model.inputs.size() == 2 * count && model.kernel.frequencies.rows() == 0;
  };
  if (fit.joints != residual.nominal.names || fit.models.size() != count ||
      !std::ranges::all_of(fit.models, belongs))
    place.refuse("of the fit's own joints, each with a model over all positions and velocities");
  return residual;
}

std::string nominal_text(const NominalFile& file) {
  Json document{{"format", file.model.has_servos() ? kServoFormat : kFormat},
                {"nominal", nominal_json(file.model)},
                {"settings", Json::object()}};
  for (const auto& [key, value] : file.settings) document["settings"][key] = value;
  return document_text(document);
}

NominalFile parse_nominal(std::string_view text, const std::string& name) {
  const Json document = parse_document(text, name);
  const Place root(document, name + ":");
  NominalModel model = read_nominal_model(root["nominal"]);
  Settings settings = root["settings"].settings();
  return {std::move(model), std::move(settings)};
}

}  // namespace surestep
