//! `.mat`, `.npy` and `.npz` files, built here byte by byte.

use reticent_math::{Matrix, matrix};
use reticent_model::Document;
use std::io::Write;

fn read(name: &str, bytes: &[u8], reference: &str) -> Result<Matrix, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    std::fs::write(
        folder.path().join("p.toml"),
        format!("[[loop]]\nA = '{reference}'\nB = [0, 1]\ndt = 1"),
    )
    .unwrap();
    let problem =
        Document::open(&folder.path().join("p.toml")).and_then(|document| document.problem());
    problem.map(|problem| problem.loops[0].plant.a.clone()).map_err(|error| error.to_string())
}

fn element(kind: u32, content: &[u8]) -> Vec<u8> {
    let mut bytes =
        [&kind.to_le_bytes()[..], &(content.len() as u32).to_le_bytes(), content].concat();
    bytes.resize(if kind == 15 { bytes.len() } else { bytes.len().next_multiple_of(8) }, 0);
    bytes
}

fn words(values: &[i32]) -> Vec<u8> {
    element(5, &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
}

fn variable(class: i32, size: i32, name: &str, parts: &[Vec<u8>]) -> Vec<u8> {
    element(
        14,
        &[words(&[class, 0]), words(&[size, size]), element(1, name.as_bytes()), parts.concat()]
            .concat(),
    )
}

fn doubles(values: [f64; 4]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn mat() -> Vec<u8> {
    let full = |name| variable(6, 2, name, &[element(9, &doubles([1.0, 0.0, -2.0, 3.0]))]);
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(&full("packed")).unwrap();
    [
        [&[b' '; 124][..], b"\x00\x01IM"].concat(),
        full("A"),
        element(15, &packer.finish().unwrap()),
        variable(6, 2, "small", &[vec![1, 0, 4, 0, 1, 0, 254, 3]]),
        variable(5, 2, "sparse", &[words(&[0, 0, 1]), words(&[0, 1, 3]), words(&[1, -2, 3])]),
        variable(
            2,
            1,
            "model",
            &[words(&[4]), element(1, b"B\0\0\0Ad\0\0"), element(14, &[]), full("")],
        ),
        variable(3, 1, "sys", &[]),
    ]
    .concat()
}

fn npy(descr: &str, fortran: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': (2, 2), }}\n");
    [&b"\x93NUMPY\x01\x00"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes(), data]
        .concat()
}

fn npz() -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for name in ["other.npy", "Ad.npy"] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&npy("<f8", "False", &doubles([1.0, -2.0, 0.0, 3.0]))).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_storage_gives_the_same_matrix() {
    let expected = Ok(matrix![1, -2; 0, 3]);
    for reference in ["m.mat", "m.mat:packed", "m.mat:small", "m.mat:sparse", "m.mat:model.Ad"] {
        assert_eq!(read("m.mat", &mat(), reference), expected, "{reference}");
    }
    assert_eq!(
        read("a.npy", &npy("<f8", "True", &doubles([1.0, 0.0, -2.0, 3.0])), "a.npy"),
        expected
    );
    assert_eq!(
        read("a.npy", &npy(">i2", "False", &[0, 1, 255, 254, 0, 0, 0, 3]), "a.npy"),
        expected
    );
    assert_eq!(read("a.npz", &npz(), "a.npz:Ad"), expected);
}

#[test]
fn what_cannot_be_read_says_how_to_save_it() {
    let hdf5 = [&[b' '; 124][..], b"\x00\x02IM"].concat();
    for (name, bytes, reference, words) in [
        ("m.mat", mat(), "m.mat:sys.A", "ssdata(sys)"),
        ("m.mat", mat(), "m.mat:model.A", "`:model.Ad`"),
        ("m.mat", hdf5, "m.mat:A", "'-v7'"),
        ("a.npy", npy("<c16", "False", &[]), "a.npy", "np.save"),
        ("a.npz", npz(), "a.npz", "It holds other, Ad"),
        ("a.xlsx", Vec::new(), "a.xlsx", ".csv"),
    ] {
        let error = read(name, &bytes, reference).unwrap_err();
        assert!(error.contains(words) && error.contains("p.toml:2:"), "{error}");
    }
}
