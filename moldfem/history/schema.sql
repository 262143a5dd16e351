-- Version 1 of history.sqlite. docs/history.md says what each column means.
CREATE TABLE heats (
    id INTEGER PRIMARY KEY, cast_number INTEGER, heat_number TEXT, grade TEXT, powder TEXT,
    start TEXT, "end" TEXT, from_length REAL, to_length REAL, speed REAL, steady_fraction REAL,
    events INTEGER, stickers INTEGER, cold_streaks INTEGER
);
CREATE TABLE heats_plates (
    id INTEGER REFERENCES heats, plate TEXT,
    steel_flux REAL, fluctuation REAL, exit_shell REAL, boiling_margin REAL,
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
CREATE TABLE strand (
    id INTEGER PRIMARY KEY, cast_number INTEGER, heat INTEGER REFERENCES heats, heat_number TEXT,
    from_length REAL, to_length REAL, inspect TEXT, time TEXT, speed REAL, level_swing REAL
);
CREATE TABLE strand_plates (
    id INTEGER REFERENCES strand, plate TEXT, steel_flux REAL, exit_shell REAL,
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
CREATE TABLE minutes (
    id INTEGER PRIMARY KEY, time TEXT, seconds REAL, heat INTEGER REFERENCES heats,
    frames INTEGER, steady_frames INTEGER, state TEXT,
    cast_length REAL, speed REAL, level REAL, width REAL
);
CREATE TABLE minutes_plates (
    id INTEGER REFERENCES minutes, plate TEXT,
    total_heat REAL, steel_flux REAL, meniscus_flux REAL, asymmetry REAL, heat_balance REAL,
    fouling REAL, fluctuation REAL, peak_flux REAL, peak_surface_temperature REAL,
    exit_shell REAL, boiling_margin REAL, valid_frames INTEGER,
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time TEXT, kind TEXT, plate TEXT, x REAL, y REAL, z REAL, detail TEXT,
    heat INTEGER REFERENCES heats, cast_length REAL,
    UNIQUE (time, kind, plate, detail)
);
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, time TEXT, kind TEXT, plate TEXT, change TEXT, priority INTEGER,
    detail TEXT,
    UNIQUE (time, kind, plate, change)
);
CREATE TABLE sensor_health (
    name TEXT, plate TEXT, fault TEXT, since TEXT, last_seen TEXT, action TEXT, detail TEXT,
    PRIMARY KEY (name, plate, fault, since)
);
CREATE TABLE settings (
    first_frame INTEGER PRIMARY KEY, since TEXT, model_fingerprint TEXT, options TEXT, version TEXT
);
-- The means over up to five minutes of steady casting, in SI units and kelvin. Only moldfem reads them.
CREATE TABLE steady_periods (
    id INTEGER PRIMARY KEY, time TEXT, heat INTEGER REFERENCES heats, grade TEXT, powder TEXT
);
CREATE TABLE steady_periods_plates (
    id INTEGER REFERENCES steady_periods, plate TEXT,
    fingerprint TEXT,  -- of the model's solves and its calibrated h
    frames INTEGER, speed REAL, interval REAL,  -- the interval is the time between two frames
    level REAL, left_edge REAL, right_edge REAL,  -- the contact region, on upright axes
    water_in REAL, water_out REAL, water_flow REAL,
    film_change REAL,  -- the case's h divided by the actual one, minus 1; it includes the fouling
    fouling REAL, fouling_std REAL,
    steel_flux REAL, flux_error REAL, peak_error REAL,  -- errors are relative standard deviations
    exit_shell REAL, wall_temperature REAL, surface_temperature REAL,  -- of each frame's worst place
    steel BLOB,  -- float32: the properties that gave the shell, in the order of Grade
    profile BLOB,  -- float32: the flux between the PROFILE_DEPTHS
    PRIMARY KEY (id, plate)
) WITHOUT ROWID;
-- One row, with the unfinished heat, metres and minute. Only moldfem reads it.
CREATE TABLE progress (id INTEGER PRIMARY KEY, state TEXT);
PRAGMA user_version = 1;
