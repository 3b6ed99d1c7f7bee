"""Newton's method on the KKT conditions: scaling, starts, linear systems, the interior point and the homotopy."""
