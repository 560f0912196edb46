from array import array

def send_to_all(
    seats: list[array[int]], data: bytes, icy_interval_bytes: int, /
) -> tuple[int, list[tuple[int, int]]]:
    """Send `data` to each seat that has a descriptor. Windows lacks this function.

    Returns the bytes sent to those who took all of it, and for each of the others its index and
    the bytes that it took. An error counts as none taken.
    """
