//! Rotations against SciPy's values, closed forms and their own inverses.

use super::*;

/// The values are those of SciPy's `Rotation`.
#[test]
fn conversions_agree_with_scipy() {
    for (text, expected) in [
        (
            "rotvec2quat([x, y, 2])",
            "[0.3848070121390644, 0.11774948175386851, -0.47099792701547405, 0.7849965450257901]",
        ),
        (
            "eul2quat([x; y; 2])",
            "[0.3699208359120593; 0.7322877628656068; -0.19786775626458644; 0.5364341138911902]",
        ),
        (
            "quat2eul(rotvec2quat([x, y, 2]))",
            "[2.5113437638549803, -0.5791974804347603, -0.8871740125824304]",
        ),
        (
            "quat2rotm(rotvec2quat([x, y, 2])) * [1; 2; 3]",
            "[-2.6391072052658493; -2.517368668244154; 0.8354448798433843]",
        ),
        (
            "quatmultiply(rotvec2quat([x, y, 2]), eul2quat([x; y; 2]))",
            "[-0.45817260203919913, 0.2280136021894889, 0.2613056779471358, 0.8184173792324982]",
        ),
    ] {
        assert_same(text, expected, 1e-15);
    }
}

#[test]
fn conversions_undo_one_another() {
    for vector in [
        "[0; 0; 0]",
        "1e-9 * [x; y; 1]",
        "[x; y; 1]",
        "[3.1; 0.1 * x; 0]",
        "[0; -3.1; 0.1 * x]",
        "[0.1 * y; 0; 3.1]",
        "[0; pi / 2; 0]",
    ] {
        for round_trip in [
            "quat2rotvec(-3 * Q)",
            "quat2rotvec(rotm2quat(quat2rotm(2 * Q)))",
            "quat2rotvec(eul2quat(quat2eul(Q)))",
            "quat2rotvec(quatmultiply(quatconj(Q), quatmultiply(Q, Q)))",
        ] {
            let text = round_trip.replace('Q', &format!("rotvec2quat({vector})"));
            assert_same(&text, vector, 1e-14);
        }
    }
    for sequence in ["ZYX", "XYZ", "YXZ", "ZYZ", "XZX", "XYX"] {
        for angles in ["[x, -y, -2]", "[x, 0, 0]", "[x, pi / 2, 0]"] {
            let text = format!("rotm2eul(eul2rotm({angles}, S), S)'")
                .replace('S', &format!("'{sequence}'"));
            assert_same(&text, angles, 1e-14);
        }
    }
    let locked = "quat2eul(eul2quat([0.7, pi / 2, 0.2]))";
    assert_same(locked, "[0.5, pi / 2, 0]", 1e-14);
}

#[test]
fn every_derivative_holds_at_and_near_zero() {
    let turned = series_in_x(&formula("rotvec2quat([0.6; 0; 0.8] * x)"), 12);
    let closed = formula("[cos(x / 2); [0.6; 0; 0.8] * sin(x / 2)]");
    let back = series_in_x(&formula("quat2rotvec([1; 0; x; 0])"), 12);
    let arctangent = formula("[0; 2 * atan(x); 0]");
    for (series, closed) in [(turned, closed), (back, arctangent)] {
        for (found, expected) in series.iter().zip(series_in_x(&closed, 12)) {
            for x in [0.0, 1e-200, -1e-7, 0.3, 1.9, 2.1, 4.5, 40.0] {
                assert_matches(found, &expected, [x, 0.0], 1e-14);
            }
        }
    }
    assert!(formula("rotvec2quat([0, 0, 0])").is_same_as(&formula("[1, 0, 0, 0]")));
}
